"""The teacher's head, on made-up features: the backbone is never fetched."""

import cv2
import numpy as np
import pytest

pytestmark = pytest.mark.usefixtures("torch")


class Brightness:
    """Stands in for the backbone: every feature is the patch's brightness."""

    def features(self, picture):
        from dinov2 import FEATURES, PATCH_PX

        grey = cv2.resize(picture[..., 1], None, None, 1 / PATCH_PX, 1 / PATCH_PX, cv2.INTER_AREA)
        return np.repeat(grey[..., None] / np.float16(128) - 1, FEATURES, axis=2)


@pytest.mark.slow
def test_a_head_learns_a_roof_and_survives_its_file(folder):
    from teacher import read_head, teacher_logits, write_head
    from teacher_training import trained_head
    from tiles import BUILDING, read_sources

    (source,) = read_sources(folder)
    (tile,) = source.tiles.values()
    write_head(trained_head([source], Brightness(), steps=60), folder / "head.safetensors")
    found = teacher_logits(tile, Brightness(), read_head(folder / "head.safetensors"))[BUILDING].numpy() > 0
    roof = tile.truth[..., BUILDING] > 127
    assert (found & roof).sum() / (found | roof).sum() > 0.8


def test_the_committed_head_is_small_and_other_files_are_refused(tmp_path):
    from teacher import SHIPPED_HEAD, read_head
    from tiles import DataError

    assert not read_head(SHIPPED_HEAD).training
    assert SHIPPED_HEAD.stat().st_size < 1_000_000
    newer = SHIPPED_HEAD.read_bytes().replace(b'"format_version":"1"', b'"format_version":"2"')
    for content, cause in ((newer, "format_version 2"), (b"text", "not a teacher's head")):
        (tmp_path / "head").write_bytes(content)
        with pytest.raises(DataError, match=cause):
            read_head(tmp_path / "head")


def test_windows_put_each_patch_in_its_place_and_are_computed_once(tmp_path, monkeypatch, torch):
    from dinov2 import Backbone

    windows = []

    def described(_, window):
        windows.append(window.shape)
        return torch.from_numpy(Brightness().features(window))

    monkeypatch.setattr(Backbone, "_described", described)
    picture = np.random.default_rng(0).integers(0, 256, (14 * 31, 14 * 61, 3), np.uint8)
    for _ in range(2):
        assert np.array_equal(Backbone(tmp_path).features(picture), Brightness().features(picture))
    assert len(windows) == 2 * 3
