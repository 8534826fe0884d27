"""What goes wrong around a mission costs it nothing."""

import json
import os
import resource
import shutil
from dataclasses import replace

import cv2
import numpy as np
import pytest
import rasterio
import shapely
from mapping.surveys import DAY_NS, HOUSES, JUNE_NS, Shot, Suburb, add, fly, save_flight
from scenes import radar_of

from uav_fusion import InputError
from uav_fusion.cli import main
from uav_fusion.geo import LocalFrame
from uav_fusion.mapping import TOO_FAR, Mission, read_mission
from uav_fusion.mapping.exports import export
from uav_fusion.mapping.store import elements
from uav_fusion.messages.frame import Frame
from uav_fusion.messages.keyframe import Keyframe
from uav_fusion.settings.mapping import MappingSettings

SUBURB, ELSEWHERE = Suburb(), Suburb(LocalFrame(2.0, 48.0))


@pytest.fixture
def mission(tmp_path):
    with Mission(tmp_path / "mission") as opened:
        yield opened


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    with Mission(tmp_path_factory.mktemp("finished")) as mission:
        add(mission, SUBURB.leg(0, norths=(-20, 20)))
        mission.finish()
    return mission.folder


def catch_up(mission):
    while mission.update():
        pass
    return mission.totals()


@pytest.mark.parametrize("strays", [1, 5])
@pytest.mark.parametrize("come_first", [True, False])
def test_the_later_site_is_mapped_and_the_strays_are_kept_and_named(mission, strays, come_first):
    old = ELSEWHERE.leg(0, "old", norths=range(0, 30 * strays, 30), start_ns=JUNE_NS - DAY_NS)
    new = SUBURB.leg(0, norths=(-30, 0, 30))
    for shots in (old, new) if come_first else (new, old):
        add(mission, shots)
        totals = catch_up(mission)
    assert (totals["frames_placed"], totals["lag_s"], mission.counts()["keyframes"]) == (3, 0, 3 + strays)
    assert np.abs(SUBURB.errors_m(mission, new)).max() < 0.5
    assert mission.refusals() == {TOO_FAR: (strays, str(old[-1].frame.info.id))}
    assert shapely.box(-70, -90, 70, 90).contains(
        shapely.union_all(SUBURB.shapes(mission.elements()["features"]))
    )


@pytest.mark.parametrize("mishap", ["deleted", "restored", "swapped", "damaged"])
def test_a_map_that_is_not_of_its_records_is_made_again(tmp_path, finished, mishap):
    records, shots = tmp_path / "mission.sqlite", SUBURB.leg(30, "bravo", norths=(-60, -20, 20))
    with Mission(tmp_path) as mission:
        add(mission, shots[:1])
    backup = records.read_bytes()
    with Mission(tmp_path) as mission:
        add(mission, shots[1 : 2 if mishap == "swapped" else 3])
        catch_up(mission)
    if mishap == "damaged":
        (tmp_path / "derived.sqlite").write_text("not a database, but long enough to have a header" * 9)
    else:
        records.unlink()
    if mishap in ("restored", "swapped"):
        records.write_bytes(backup if mishap == "restored" else (finished / "mission.sqlite").read_bytes())
    with Mission(tmp_path) as mission:
        add(mission, SUBURB.leg(-30, "charlie", norths=[0]))
        catch_up(mission)
        drones = [frame["properties"]["drone"][0] for frame in mission.frames()["features"]]
    assert "".join(drones) == {"deleted": "c", "restored": "bc", "swapped": "aac", "damaged": "bbbc"}[mishap]


def test_a_keyframe_that_rots_on_the_disk_costs_only_itself(mission):
    first, *others = SUBURB.leg(0, norths=(-40, 0, 40))
    fly(mission, [first])
    mission.store.records.write("UPDATE keyframes SET jpeg = substr(jpeg, 1, 900)")
    mission.close()
    with Mission(mission.folder, MappingSettings(mosaic_gsd_m=0.9)) as again:
        add(again, others)
        totals = catch_up(again)
        assert (totals["frames_placed"], totals["lag_s"], totals["jobs_set_aside"]) == (2, 0, 0)
        assert again.refusals() == {"the keyframe is not a whole JPEG": (1, str(first.frame.info.id))}


def test_an_archive_that_vanishes_is_set_aside_and_named(tmp_path):
    place = {"crs": SUBURB.plane.crs, "transform": rasterio.Affine(0.4, 0, -900, 0, -0.4, 900)}
    with rasterio.open(
        archive := tmp_path / "a.tif",
        "w",
        "GTiff",
        4500,
        4500,
        3,
        dtype="uint8",
        tiled=True,
        sparse_ok=True,
        **place,
    ):
        pass
    with Mission(tmp_path / "mission", MappingSettings(archive=str(archive))) as mission:
        archive.unlink()
        add(mission, SUBURB.leg(0, norths=(-20, 20)))
        totals = catch_up(mission)
        (failure,) = mission.failures()
    assert (totals["frames_matched"], totals["buildings"] > 3, totals["lag_s"]) == (2, True, 0)
    assert failure.startswith("reading the archive failed") and "a.tif" in failure


@pytest.mark.parametrize("is_live", [False, True])
def test_houses_that_stand_twice_drag_no_frame(mission, is_live):
    # The second drone flies 110 m from the first, over a copy of the ground 20 m from it.
    here, there = (
        SUBURB.leg(-55, norths=(-30, 0, 30)),
        SUBURB.leg(-35, "bravo", bias=(90, 0), norths=(-30, 0, 30)),
    )
    (fly if is_live else add)(mission, here + there)
    mission.adjust() if not is_live else None
    assert np.abs(SUBURB.errors_m(mission, here)).max() < 1
    assert np.abs(SUBURB.errors_m(mission, there) - (90, 0)).max() < 1


def test_a_radar_frame_whose_match_was_lost_is_registered_by_the_station(mission):
    sar = SUBURB.shot(SUBURB.patch(0, 0, gsd_m=0.4), SUBURB.patch(5, -4, gsd_m=0.4), "radar", sensor="sar")
    fly(mission, [Shot(Frame(sar.frame.info, radar_of(sar.frame.image)), sar.truth, sar.observation)])
    fly(mission, SUBURB.leg(0, norths=(-20, 20)))
    assert mission.totals()["frames_matched"] == 3
    assert np.abs(SUBURB.errors_m(mission, [sar])).max() < 1


def test_keyframes_that_shrink_leave_painted_ground_as_sharp(mission):
    first, *later = SUBURB.leg(0, norths=range(-100, 101, 40))
    fly(mission, [first])
    revision = mission.revision
    for shot in later[2:]:
        mission.add_keyframe(Keyframe.encode(shot.frame, max_side_px=110))
    assert catch_up(mission)["gsd_m"] == 0.4
    mission.finish()
    assert mission.totals()["gsd_m"] == 0.4 and mission.whole_since < revision


def test_full_size_photos_replace_small_ones_as_if_they_had_come_first(tmp_path):
    shots = SUBURB.leg(0, bias=(1, 0), norths=(-30, 0, 30))
    full = save_flight(tmp_path / "full" / "a", shots)
    smaller = [
        Shot(Frame(s.frame.info, cv2.resize(s.frame.image, (64, 48))), s.truth, s.observation) for s in shots
    ]
    assert (
        main(
            [
                "map",
                str(save_flight(tmp_path / "small" / "a", smaller)),
                "--out",
                str(tmp_path / "both"),
                "--no-find-objects",
            ]
        )
        == 0
    )
    for flag, name in (("--into", "both"), ("--out", "direct")):
        assert main(["map", str(full), flag, str(tmp_path / name), "--no-find-objects"]) == 0
    both, direct = (json.loads((tmp_path / name / "report.json").read_text()) for name in ("both", "direct"))
    assert both["placed"] == direct["placed"]
    for name in ("gsd_m", "seam_m", "lines"):
        assert both["totals"][name] == direct["totals"][name]


def test_there_is_one_writer_and_readers_change_nothing(mission, tmp_path, capsys):
    add(mission, SUBURB.leg(0, norths=[0]))
    mission.update(0)
    revision = mission.revision
    with pytest.raises(InputError, match="being mapped by another station"):
        Mission(mission.folder)
    assert main(["export", str(mission.folder), "--out", str(tmp_path / "gis"), "--format", "geojson"]) == 0
    assert "not up to date" in capsys.readouterr().err
    with read_mission(mission.folder) as reader:
        assert reader.totals()["lag_s"] > 0
        reader.reviews.add_mark(11.39, 47.27, "seen from another process")
    assert (mission.revision, len(mission.reviews.all())) == (revision, 1)


@pytest.mark.parametrize("has_derived", [True, False])
def test_a_read_only_mission_opens(tmp_path, finished, monkeypatch, has_derived):
    folder = shutil.copytree(finished, tmp_path / "mission")
    if not has_derived:
        (folder / "derived.sqlite").unlink()
    before, access = {path: path.read_bytes() for path in folder.iterdir()}, os.access
    # Permissions do not bind root, who may be running this.
    monkeypatch.setattr(
        os, "access", lambda path, *a, **k: not str(path).startswith(str(folder)) and access(path, *a, **k)
    )
    with read_mission(folder) as mission:
        assert len(export(mission, tmp_path / "gis")) == 12 and mission.totals()["buildings"] > 3
        with pytest.raises(InputError, match="read-only"):
            mission.reviews.add_mark(11.39, 47.27, "")
    with pytest.raises(InputError, match="read-only"):
        Mission(folder)
    assert before == {path: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("kind", "limit_bytes"), [("tif", 20_000), ("tif", 500_000), ("gpkg", 60_000), ("kml", 900)]
)
def test_an_export_that_runs_out_of_disk_keeps_the_old_files(tmp_path, finished, capsys, kind, limit_bytes):
    command = ["export", str(finished), "--out", str(tmp_path), "--format", kind, "--overwrite"]
    with read_mission(finished) as held_open:
        held_open.totals()
        assert main(command) == 0
        before, limits = (
            {path: path.read_bytes() for path in tmp_path.iterdir()},
            resource.getrlimit(resource.RLIMIT_FSIZE),
        )
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit_bytes, limits[1]))
        try:
            status = main(command)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    (line,) = capsys.readouterr().err.splitlines()
    assert status == 2 and "could not be written" in line
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_what_is_withdrawn_or_culled_is_forgotten_in_time(mission, monkeypatch):
    monkeypatch.setattr(elements, "_WITHDRAWN_KEPT", 1)
    shots = SUBURB.leg(0, norths=[0.5 * n for n in range(10)])
    fly(mission, shots[:1])
    ids = {feature["id"] for feature in mission.elements()["features"]}
    add(mission, [replace(shot, observation=replace(shot.observation, elements=[])) for shot in shots[1:]])
    catch_up(mission)
    count = mission.store.derived.value
    assert count("SELECT count(*) FROM elements") <= 2 < len(ids) and mission.whole_since
    assert count("SELECT count(*) FROM features") == mission.store.poses.count(redundant=False) < 10
    withdrawn = ids - {feature["id"] for feature in mission.elements()["features"]}
    fly(mission, SUBURB.leg(0, "bravo", norths=[100]))
    assert not withdrawn & {feature["id"] for feature in mission.elements()["features"]}


def test_missions_merge_with_their_reviews_and_no_doubles(tmp_path):
    west, east = (
        SUBURB.leg(-30, bias=(4, 0), norths=(-20, 20)),
        SUBURB.leg(30, "bravo", bias=(-4, 0), norths=(-20, 20)),
    )
    for name, shots, house in (("west", west, HOUSES[5]), ("east", east + west[:1], HOUSES[10])):
        with Mission(tmp_path / name) as mission:
            add(mission, shots)
            mission.finish()
            features = mission.elements(classes=["building"])["features"]
            nearest = np.argmin(shapely.distance(house.centroid, shapely.centroid(SUBURB.shapes(features))))
            mission.reviews.add(features[nearest], "confirmed", name)
            mission.reviews.add_mark(11.39, 47.27, f"{name} mark")
    inputs, out = [str(tmp_path / name) for name in ("west", "east")], str(tmp_path / "whole")
    assert main(["map", *inputs, "--out", out]) == main(["map", inputs[0], "--into", out]) == 0
    found = json.loads((tmp_path / "whole" / "elements.geojson").read_text())["features"]
    said = {f["properties"]["note"]: f for f in found if "note" in f["properties"]}
    assert sum("note" in f["properties"] for f in found) == len(said) == 4
    for name, house in (("west", HOUSES[5]), ("east", HOUSES[10])):
        assert SUBURB.shapes([said[name]])[0].centroid.distance(house.centroid) < 1
    buildings = SUBURB.shapes(found)
    assert shapely.area(buildings).sum() < 1.01 * shapely.union_all(buildings).area
    assert len(json.loads((tmp_path / "whole" / "frames.geojson").read_text())["features"]) == 4
    assert main(["map", out, "--into", out]) == 2
