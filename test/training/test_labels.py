"""What tiles, scribbles and pseudo-labels say, and what they leave open."""

import json

import cv2
import numpy as np
import pytest

POND = ("water", 0, "200 200 500 200 500 500 200 500")


@pytest.mark.parametrize(
    ("missing", "cause"), [("meta.json", "metres per pixel"), ("a.png", "needs a readable")]
)
def test_incomplete_data_names_what_is_missing(folder, missing, cause):
    from tiles import DataError, read_sources

    (folder / "buildings" / "mine" / missing).unlink()
    with pytest.raises(DataError, match=cause):
        read_sources(folder)


def test_a_land_cover_tile_knows_only_the_classes_that_it_names(tmp_path):
    from tiles import DataError, read_sources

    place = tmp_path / "landcover" / "coast"
    place.mkdir(parents=True)
    cv2.imwrite(str(place / "a_labels.png"), np.uint8([[0, 2, 3, 255]]))
    cv2.imwrite(str(place / "a.png"), np.zeros((1, 4, 3), np.uint8))
    (place / "meta.json").write_text(json.dumps({"gsd_m": 1, "labelled": ["road", "water"]}))
    (tile,) = read_sources(tmp_path)[0].tiles.values()
    assert (tile.truth[0] // 255).tolist() == [[0, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, 0]]
    assert (tile.weight[0] // 255).tolist() == [[0, 1, 1], [1, 1, 1], [1, 1, 1], [0, 0, 0]]

    (place / "meta.json").write_text(json.dumps({"gsd_m": 1}))
    with pytest.raises(DataError, match="must name the classes"):
        read_sources(tmp_path)


def test_a_mark_speaks_only_of_the_ground_under_it(unlabelled):
    from scribbles import marked

    tile = marked(unlabelled, [POND, ("paving", 100, "0 800 1000 800")], [])
    assert (tile.truth[35, 35].tolist(), tile.weight[35, 35].tolist()) == ([0, 0, 255], [255, 255, 255])
    assert (tile.truth[83, 50].tolist(), tile.weight[83, 50].tolist()) == ([0, 0, 0], [255, 0, 255])
    assert not tile.weight[53:73].any()


def test_a_complete_class_is_absent_away_from_its_marks(unlabelled):
    from scribbles import marked

    tile = marked(unlabelled, [POND], ["water"])
    assert (tile.truth[70, 35].tolist(), tile.weight[70, 35].tolist()) == ([0, 0, 0], [0, 0, 255])
    assert not tile.weight[52, 35].any()


def test_the_committed_scribbles_can_be_drawn_and_leave_the_test_sets_alone(tmp_path, unlabelled):
    from scribbles import SCRIBBLES, Scribbles, marked

    scribbles = Scribbles(tmp_path)
    assert all(marked(unlabelled, marks, []).weight.any() for marks in scribbles.marks.values())
    patterns = json.loads(SCRIBBLES.read_text())["photos_gsd_m"]
    named = [path.relative_to(tmp_path).as_posix() for path in (*scribbles.marks, *scribbles.complete)]
    for name in (*patterns, *named):
        assert name.startswith(("train/", "dev/flights/", "dev/surveys/", "dev/optical_sar/"))
        assert not (tmp_path / "dev/surveys/changsha/a.jpg").match(name.rpartition("/")[0] + "/*")


def test_scribbles_of_a_newer_format_and_missing_photos_are_refused(tmp_path):
    from scribbles import Scribbles
    from tiles import DataError

    (tmp_path / "new.json").write_text('{"format_version": 2}')
    with pytest.raises(DataError, match="format_version 2"):
        Scribbles(tmp_path, tmp_path / "new.json")
    with pytest.raises(DataError, match="holds no dev/flights"):
        Scribbles(tmp_path).photos()


@pytest.mark.usefixtures("torch")
def test_pseudo_labels_give_way_to_labels_and_count_less(unlabelled):
    from pseudo_labels import with_chances
    from scribbles import marked

    unlabelled.picture[90:] = 0
    tile = with_chances(marked(unlabelled, [POND], []), np.full((100, 100, 3), (0.9, 0.5, 0.9)))
    assert tile.truth[35, 35].tolist() == [0, 0, 255]
    assert tile.truth[70, 70, 0] > 250
    assert 0 == tile.weight[70, 70, 1] < tile.weight[70, 70, 0] < tile.weight[35, 35, 0]
    assert not tile.truth[91:].any()
