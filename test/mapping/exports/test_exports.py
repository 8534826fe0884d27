import json
import shutil
import sqlite3
import subprocess
from contextlib import closing
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio
import shapely
from mapping.surveys import HOUSES, Suburb, add
from rasterio.warp import transform

from uav_fusion.cli import main
from uav_fusion.mapping import Mission
from uav_fusion.mapping.exports import export

SUBURB = Suburb()
DRONE, NOTE = '=<b>"a"&\x01', "=<b>roof 'gone'</b>\nsee ]]>"
needs_gdal = pytest.mark.skipif(
    not shutil.which("ogrinfo"), reason="GDAL's tools are missing (apt install gdal-bin)"
)


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports")
    with Mission(folder / "mission") as mission:
        add(mission, SUBURB.leg(0, DRONE, 30, norths=(-60, 0, 60)))
        mission.add_keyframe(SUBURB.shot(SUBURB.patch(40, 0), drone="radar", sensor="sar").keyframe)
        mission.finish()
        mission.reviews.add(mission.elements(classes=["building"])["features"][0], "confirmed", NOTE)
        mission.reviews.add_mark(11.39, 47.27, "missed")
    assert main(["export", str(folder / "mission"), "--out", str(folder / "gis")]) == 0
    return folder / "gis"


def features_of(path):
    return json.loads(path.read_text("utf-8"))["features"]


def test_the_mosaics_lie_where_the_ground_is(exported):
    lon, lat = SUBURB.plane.to_lonlat([HOUSES[9].centroid.coords[0], (15, 0), (-75, -110)]).T
    for name in ("mosaic.tif", "sar.tif", "fused.tif"):
        with rasterio.open(exported / name) as file:
            assert (file.crs.to_epsg(), file.count) == (32632, 3)
            roof, grass, outside = file.sample(
                zip(*transform("EPSG:4326", file.crs, lon, lat), strict=True), masked=True
            )
        assert outside.mask.all() or not outside.data.any()
        if name == "mosaic.tif":
            assert np.abs(roof - (190, 85, 70)).max() < 10
        assert roof[0] > grass[0]


def test_frames_run_from_the_top_left_corner_down(exported):
    first = features_of(exported / "frames.geojson")[0]
    assert (first["properties"]["drone"], first["properties"]["placed_by"]) == (DRONE, "match")
    corners = SUBURB.plane.to_metres(
        [first["geometry"]["coordinates"][0][:4], SUBURB.view(0, -60, 30).footprint()]
    )
    assert np.abs(corners[:4] - corners[4:]).max() < 0.3


def test_names_and_notes_stay_text(exported):
    assert [
        f["properties"]["note"]
        for f in features_of(exported / "elements.geojson")
        if "note" in f["properties"]
    ] == [NOTE, "missed"]
    with closing(sqlite3.connect(exported / "elements.gpkg")) as db:
        assert db.execute("SELECT drones, note, review FROM building WHERE note IS NOT NULL").fetchall() == [
            (DRONE, NOTE, "confirmed")
        ]
    kml = ElementTree.parse(exported / "elements.kml")
    assert [value.text for value in kml.findall(".//{*}Data[@name='note']/{*}value")] == [NOTE, "missed"]
    assert not any("<b>" in description.text for description in kml.findall(".//{*}description"))


@needs_gdal
@pytest.mark.parametrize("name", ["elements.gpkg", "elements.kml"])
def test_gdal_reads_the_same_buildings(exported, name):
    read = subprocess.run(
        ["ogr2ogr", "-f", "GeoJSON", "/vsistdout/", exported / name, "building"],
        capture_output=True,
        check=True,
    )
    theirs = [
        shapely.force_2d(shapely.geometry.shape(f["geometry"])) for f in json.loads(read.stdout)["features"]
    ]
    ours = [f for f in features_of(exported / "elements.geojson") if f["properties"]["class"] == "building"]
    assert (read.stderr, len(theirs)) == (b"", len(ours))
    assert ours and all(
        shapely.geometry.shape(f["geometry"]).equals_exact(shape, 1e-9)
        for f, shape in zip(ours, theirs, strict=True)
    )


@needs_gdal
def test_gdal_calls_the_mosaic_cloud_optimised(exported):
    facts = json.loads(subprocess.check_output(["gdalinfo", "-json", exported / "mosaic.tif"]))
    assert facts["metadata"]["IMAGE_STRUCTURE"]["LAYOUT"] == "COG"
    assert [band["colorInterpretation"] for band in facts["bands"]] == ["Red", "Green", "Blue"]
    assert facts["bands"][0]["overviews"] and facts["bands"][0]["mask"]["flags"] == ["PER_DATASET"]


def test_export_overwrites_only_when_asked(exported, capsys):
    command = ["export", str(exported.parent / "mission"), "--out", str(exported), "--format", "KML"]
    assert main(command) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert main([*command, "--overwrite", "--finish"]) == 0
    assert capsys.readouterr().out.split() == [str(exported / "elements.kml")]
    assert main(["export", str(exported), "--out", str(exported / "other")]) == 2


def test_an_empty_mission_exports_empty_files(tmp_path):
    with Mission(tmp_path / "mission") as mission:
        names = [path.name for path in export(mission, tmp_path)]
    assert names[:4] == ["elements.geojson", "frames.geojson", "elements.gpkg", "elements.kml"]
    assert names[4:] == ["findings.csv", "findings.gpx", "report.html"]
    assert "No picture is on the map" in (tmp_path / "report.html").read_text("utf-8")
    assert features_of(tmp_path / "elements.geojson") == []
