"""What users stored with a release opens whole."""

import json
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
import rasterio
import shapely
from release.nodes import ask

from uav_fusion.cli import main
from uav_fusion.mapping import Mission, read_mission
from uav_fusion.messages.frame import Frame
from uav_fusion.messages.keyframe import Keyframe


def features(path):
    return json.loads(path.read_text(encoding="utf-8"))["features"]


def shapes(found, name):
    return [shapely.geometry.shape(f["geometry"]) for f in found if f["properties"]["class"] == name]


def opinions(found):
    """What the operator said, and of what."""
    rows = (feature["properties"] for feature in found if "reviewed_at" in feature["properties"])
    return sorted(
        (row["class"], row.get("review", ""), row.get("note", ""), row["reviewed_at"]) for row in rows
    )


def holds_all_of(then, now):
    """Later versions may add members, and may take none away."""
    if isinstance(then, dict):
        return all(name in now and holds_all_of(value, now[name]) for name, value in then.items())
    if isinstance(then, list | tuple):
        return len(then) == len(now) and all(map(holds_all_of, then, now))
    return now == (pytest.approx(then, abs=2e-7) if isinstance(then, float) else then)


def test_a_mission_exports_as_it_did(stored):
    then, now = stored / "exported", stored / "again"
    assert main(["export", str(stored / "mission"), "--out", str(now)]) == 0
    assert {path.name for path in then.iterdir()} <= {path.name for path in now.iterdir()}
    assert len(opinions(features(then / "elements.geojson"))) == 3
    for name in ("elements.geojson", "frames.geojson"):
        assert holds_all_of(features(then / name), features(now / name))
    for name in ("mosaic.tif", "sar.tif", "fused.tif"):
        with rasterio.open(then / name) as old, rasterio.open(now / name) as new:
            assert (new.crs, new.shape) == (old.crs, old.shape) and new.transform.almost_equals(old.transform)
            assert np.abs(new.read().astype(int) - old.read()).mean() < 1


def test_the_geopackage_keeps_its_layers_and_columns(stored):
    if not shutil.which("ogrinfo"):
        pytest.skip("needs GDAL's ogrinfo")
    assert main(["export", str(stored / "mission"), "--format", "gpkg", "--out", str(stored / "again")]) == 0
    then, now = (
        subprocess.check_output(["ogrinfo", "-ro", "-al", "-q", stored / name / "elements.gpkg"], text=True)
        for name in ("exported", "again")
    )
    assert "note (String) = школа" in then
    # An element that nobody has reviewed now has an empty review, so that filters on it keep its row.
    assert set(then.replace("review (String) = (null)", "review (String) = ").splitlines()) <= set(
        now.splitlines()
    )


def test_a_map_is_rebuilt_from_its_records_and_the_reviews_find_their_buildings(stored):
    (stored / "mission" / "derived.sqlite").unlink()
    assert main(["export", str(stored / "mission"), "--finish", "--out", str(stored / "again")]) == 0
    then, now = (features(stored / name / "elements.geojson") for name in ("exported", "again"))
    assert opinions(now) == opinions(then)
    old, new = (shapely.union_all(shapes(found, "building")) for found in (then, now))
    assert (old & new).area > 0.85 * (old | new).area > 0
    assert len(features(stored / "again" / "frames.geojson")) == 6


def test_view_serves_the_mission_on_the_public_routes(stored, offered):
    command = [sys.executable, "-m", "uav_fusion", "view", stored / "mission", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as view:
        try:
            url = re.search(r"http://\S+", view.stdout.readline())[0]
            elements, status = ask(f"{url}api/elements"), ask(f"{url}api/status")
        finally:
            view.send_signal(signal.SIGINT)
    assert holds_all_of(features(stored / "exported" / "elements.geojson"), elements["features"])
    assert offered["status"].keys() <= status.keys()
    assert offered["status"]["totals"].keys() <= status["totals"].keys()


def test_its_changes_outlive_the_merging_of_other_cells(stored):
    with closing(sqlite3.connect(stored / "mission" / "derived.sqlite")) as db, db:
        key, feature = db.execute(
            "SELECT id, feature FROM elements WHERE class = 'building' AND NOT withdrawn"
        ).fetchone()
        properties = json.dumps(json.loads(feature)["properties"] | {"kind": "building_new"})
        db.execute("UPDATE elements SET class = 'change', properties = ? WHERE id = ?", (properties, key))
    with Mission(stored / "mission") as mission:
        mission.store.work.mark("join")
        while mission.update():
            pass
        (change,) = mission.elements(classes=["change"])["features"]
    assert (change["id"], change["properties"]["kind"]) == (key, "building_new")


def test_new_frames_are_matched_with_its_own(stored):
    with Mission(stored / "mission") as mission:
        last = max(mission.store.poses.frames(sensor="optical"), key=lambda frame: frame.key)
        picture = mission.store.records.keyframe(last.key).picture()
        info = replace(last.info, id=replace(last.info.id, run="later"))
        mission.add_keyframe(Keyframe.encode(Frame(info, picture)))
        while mission.update():
            pass
        new = mission.store.poses.get(mission.store.records.key_of(str(info.id)))
        assert new.matched and not mission.failures()
        assert np.abs(new.corners() - mission.store.poses.get(last.key).corners()).max() < 0.5


def test_its_findings_have_the_numbers_that_its_page_gave_them_and_keep_them(stored):
    with read_mission(stored / "mission") as mission:
        listed = [review.id for review in mission.reviews.all() if review.verdict != "rejected"]
        assert [(each.number, each.review) for each in mission.findings()] == list(enumerate(listed, 1)) != []
        mission.reviews.remove(listed[0])
    (stored / "mission" / "derived.sqlite").unlink()
    with read_mission(stored / "mission") as mission:
        assert [(each.number, each.review) for each in mission.findings()] == list(enumerate(listed, 1))[1:]
