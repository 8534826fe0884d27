import json
from dataclasses import replace

import cv2
import numpy as np
import pytest
import rasterio
import shapely
from inputs.ros_messages import base_telemetry, raw, write_bag
from mapping.surveys import GSD_M, HALF_M, HOUSES, Suburb, add, iou, picture_of, save_flight
from scenes import radar_of

from uav_fusion.cli import main
from uav_fusion.geo import Camera
from uav_fusion.inputs.bag_frames import bag_frames
from uav_fusion.inputs.photos import read_photos
from uav_fusion.mapping import Mission
from uav_fusion.messages.keyframe import Keyframe
from uav_fusion.settings.geometry import GeometrySettings

SUBURB = Suburb()
QUICK = "--no-find-objects"


def run(*words):
    return main(["map", *map(str, words)])


def read(path):
    return json.loads(path.read_text("utf-8"))


def save_geotiff(path, pixels, east_m=0):
    """The whole suburb, said to be `east_m` from where it is."""
    bands = np.moveaxis(np.atleast_3d(pixels), 2, 0)
    place = {
        "crs": SUBURB.plane.crs,
        "transform": rasterio.Affine(GSD_M, 0, east_m - HALF_M, 0, -GSD_M, HALF_M),
    }
    with rasterio.open(
        path, "w", "GTiff", *pixels.shape[1::-1], len(bands), dtype=pixels.dtype, **place
    ) as file:
        file.write(bands)
    return path


def save_bag(path, with_poses=True):
    rows, camera = [], Camera((640, 480), 500, 500, 319.5, 239.5)
    for step in range(3):
        stamp_s, view = 1_780_000_000 + 2 * step, SUBURB.view(0, 30 * step, camera=camera)
        rows.append(("/alpha/optical/image_raw", stamp_s, raw(SUBURB.render(view), stamp_s=stamp_s)))
        telemetry = base_telemetry(stamp_s, view.pose.lon, view.pose.lat) if with_poses else {}
        rows += [(f"/alpha/{name}", stamp_s, message) for name, message in telemetry.items()]
    return write_bag(path, rows)


@pytest.mark.slow
def test_two_cards_of_photos_make_one_map_that_is_a_mission(tmp_path, capsys):
    first = save_flight(tmp_path / "one" / "DCIM", SUBURB.leg(-30, norths=(-20, 20)))
    second = save_flight(
        tmp_path / "two" / "DCIM", SUBURB.leg(30, heading=180, norths=(20, -20)), tagged=False
    )
    (second / "cut.jpg").write_bytes((second / "DJI_0000.JPG").read_bytes()[:5000])
    (second / "notes.txt").touch()
    out = first / "out"
    assert run(first, second, "--out", out) == 0
    assert "4 frames placed" in capsys.readouterr().out

    report = read(out / "report.json")
    assert [(frame["drone"], frame["corrections"]) for frame in report["placed"][1:3]] == [
        ("DCIM-1", []),
        ("DCIM-2", ["no height tag", "no heading tag"]),
    ]
    assert [(skipped["name"], "cut off" in skipped["reason"]) for skipped in report["skipped"]] == [
        ("cut.jpg", True)
    ]
    assert report["inputs"][1]["other_files"] == 1
    ring = read(out / "frames.geojson")["features"][2]["geometry"]["coordinates"][0][:4]
    assert (
        np.abs(
            SUBURB.plane.to_metres(ring) - SUBURB.plane.to_metres(SUBURB.view(30, 20, 180).footprint())
        ).max()
        < 1
    )
    assert cv2.imread(str(out / "preview.jpg")).any() and (out / "mosaic.tif").exists()
    with Mission(out, create=False) as mission:
        assert mission.elements()["features"] == read(out / "elements.geojson")["features"] != []
        assert not mission.update()

    assert run(first, "--out", out) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert run(first, "--into", out, QUICK, "--overwrite") == 0
    assert run(first, "--out", out, QUICK, "--overwrite") == 0
    assert len(read(out / "report.json")["placed"]) == 2


def test_an_area_gives_coverage_and_added_photos_renew_every_file(tmp_path, capsys):
    first, second = (
        save_flight(tmp_path / name, SUBURB.leg(0, norths=norths))
        for name, norths in (("south", (-50, -20)), ("north", (20, 50)))
    )
    area, out = tmp_path / "area.geojson", tmp_path / "town"
    area.write_text(shapely.to_geojson(shapely.Point(11.39, 47.27)))
    assert run(first, "--area", area, "--out", out, QUICK) == 2
    assert "holds no polygon" in capsys.readouterr().err and not out.exists()

    area.write_text(
        shapely.to_geojson(shapely.transform(shapely.box(-50, -72, 50, 88), SUBURB.plane.to_lonlat))
    )
    assert run(first, "--area", area, "--out", out, QUICK) == 0
    assert "optical frames cover 62% of the area" in capsys.readouterr().out
    (camera,) = read(out / "report.json")["coverage"]["sensors"]
    assert camera["gaps"][0]["area_m2"] == pytest.approx(100 * 60, rel=0.02)
    report = (out / "report.html").read_text("utf-8")
    assert "<h1>town</h1>" in report and "The camera saw 62%" in report
    assert (out / "map.qgs").exists() and not (out / "map.kmz").exists()

    assert main(["export", str(out), "--out", str(out), "--format", "kmz"]) == 0
    before = (out / "map.kmz").stat().st_size
    assert run(second, "--into", out, QUICK) == 0
    assert "The camera saw 100%" in (out / "report.html").read_text("utf-8")
    assert (out / "map.kmz").stat().st_size > before and not (out / "map.mbtiles").exists()


def test_bad_inputs_are_named_and_leave_nothing(tmp_path, capsys):
    (tmp_path / "empty").mkdir()
    (tmp_path / "notes.txt").touch()
    photos = save_flight(tmp_path / "cut", SUBURB.leg(0, norths=[0]))
    (photos / "DJI_0000.JPG").write_bytes((photos / "DJI_0000.JPG").read_bytes()[:5000])
    write_bag(tmp_path / "bag", [("/fix", 1, base_telemetry(1)["gps/fix"])])
    causes = {
        "absent": "no such",
        "empty": "no photos",
        "notes.txt": "not a photo",
        "cut": "cut off",
        "bag": "/fix",
    }
    for name, cause in causes.items():
        assert run(tmp_path / name, "--out", tmp_path / "out") == 2
        assert cause in capsys.readouterr().err
    assert run(photos, "--into", tmp_path / "out") == run(photos) == 2
    assert not (tmp_path / "out").exists()


def test_a_bag_with_no_poses_gives_elements_in_pixels_and_says_so(tmp_path, capsys):
    assert run(save_bag(tmp_path / "bag", with_poses=False), "--out", tmp_path / "out", QUICK) == 0
    assert "pixels" in (told := capsys.readouterr().err) and "gps/fix" in told
    elements = read(tmp_path / "out" / "elements.geojson")
    assert (
        elements["coordinate_frame"] == read(tmp_path / "out" / "report.json")["coordinate_frame"] == "image"
    )
    assert len({feature["properties"]["frame"] for feature in elements["features"]}) == 3


def test_a_landed_drone_replaces_what_it_sent_in_flight(tmp_path):
    bag = save_bag(tmp_path / "bag")
    with Mission(tmp_path / "mission") as mission:
        for frame, _ in list(bag_frames(bag, GeometrySettings(), print))[:2]:
            live = replace(frame, info=replace(frame.info, id=replace(frame.info.id, run="live")))
            mission.add_keyframe(Keyframe.encode(live, max_side_px=200))
        mission.finish()
    for _ in range(2):
        assert run(bag, "--into", tmp_path / "mission", QUICK) == 0
        totals = read(tmp_path / "mission" / "report.json")["totals"]
        assert (totals["frames_placed"], totals["frames_matched"], totals["gsd_m"]) == (3, 3, 0.2)


@pytest.mark.slow
def test_real_photos_with_a_lagging_gps_and_no_other_tags_keep_their_scale(dev_data, tmp_path):
    folder = dev_data / "flights" / "caliterra"
    with Mission(tmp_path) as mission:
        for photo in read_photos(folder, folder.iterdir(), "a", GeometrySettings()).photos:
            mission.add_keyframe(Keyframe.encode(photo.frame(), max_side_px=320))
        mission.adjust()
        frames = list(mission.store.poses.frames(matched=True))
    centres, fixes = np.array(
        [(frame.to_ground(np.array([(800.0, 600)]))[0], frame.prior.pose[:2]) for frame in frames]
    ).swapaxes(0, 1)
    assert len(frames) == 27
    assert np.sqrt(centres.var(axis=0).sum() / fixes.var(axis=0).sum()) == pytest.approx(1, abs=0.05)


@pytest.mark.slow
def test_one_finish_takes_in_the_radar_matches_that_it_makes(tmp_path):
    shot = SUBURB.shot(SUBURB.patch(0, 0), drone="radar", sensor="sar")
    with Mission(tmp_path) as mission:
        add(mission, SUBURB.leg(0, norths=(-30, 30)))
        mission.add_keyframe(Keyframe.encode(replace(shot.frame, image=radar_of(shot.frame.image))))
        mission.finish()
        assert mission.counts()["matches"] and mission.totals()["lag_s"] == 0


def test_a_map_of_a_geotiff_alone_claims_no_gps(tmp_path):
    picture = save_geotiff(tmp_path / "town.tif", picture_of(HOUSES))
    assert run(picture, "--out", tmp_path / "out", QUICK) == 0
    totals = read(tmp_path / "out" / "report.json")["totals"]
    assert totals["accuracy_from"] == "the images' own coordinates"
    assert "is assumed" in totals["accuracy_notes"][0]


def test_a_sar_geotiff_is_fused_piece_by_piece(tmp_path):
    with Mission(tmp_path / "mission") as mission:
        add(mission, SUBURB.leg(-40, norths=(-60, 0, 60)) + SUBURB.leg(40, norths=(60, 0, -60), first=3))
    sar = save_geotiff(tmp_path / "strip.tif", radar_of(picture_of(HOUSES)), east_m=6)
    assert run(sar, "--into", tmp_path / "mission", "--out", tmp_path / "out", QUICK) == 0
    report = read(tmp_path / "out" / "report.json")
    assert (report["inputs"][0]["sar_scale"], report["inputs"][0]["pieces"]) == ("amplitude", 4)
    assert [frame["placed_by"] for frame in report["placed"]] == ["match"] * 10
    with (
        rasterio.open(tmp_path / "out" / "sar.tif") as radar,
        rasterio.open(tmp_path / "out" / "mosaic.tif") as camera,
    ):
        window = rasterio.windows.from_bounds(*camera.bounds, radar.transform).round_offsets()
        pictures = 255 - radar.read(1, window=window, out_shape=camera.shape), camera.read(2)
    shift = cv2.phaseCorrelate(*(np.float32(picture[60:-60, 60:-60]) for picture in pictures))[0]
    assert np.hypot(*shift) * GSD_M < 0.6
    features = read(tmp_path / "out" / "elements.geojson")["features"]
    assert sum("radar_support" in feature["properties"] for feature in features) == len(HOUSES)


@pytest.mark.slow
def test_a_flight_is_aligned_to_an_archive_and_compared_with_it(tmp_path):
    archive = save_geotiff(tmp_path / "before.tif", picture_of(HOUSES))
    photos = save_flight(
        tmp_path / "a", Suburb(houses=HOUSES[:5] + HOUSES[6:]).leg(0, bias=(3, 0), norths=(-30, 0))
    )
    assert run(photos, "--archive", archive, "--out", tmp_path / "out", QUICK) == 0
    frames = read(tmp_path / "out" / "frames.geojson")["features"]
    centres = [
        shapely.transform(shapely.geometry.shape(f["geometry"]), SUBURB.plane.to_metres).centroid.coords[0]
        for f in frames
    ]
    assert np.allclose(centres, [(0, -30), (0, 0)], atol=0.3)
    changes = SUBURB.shapes(read(tmp_path / "out" / "elements.geojson")["features"], "change")
    assert iou(shapely.union_all(changes), HOUSES[5]) > 0.5
