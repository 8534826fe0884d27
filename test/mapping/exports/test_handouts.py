"""What a reviewed mission with changes looks like to those who are handed its files."""

import base64
import csv
import io
import json
import os
import re
import shutil
import sqlite3
import subprocess
import zipfile
from contextlib import closing
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio
import shapely
from disks import full_disk
from mapping.surveys import DAY_NS, HOUSES, JUNE_NS, Suburb, add
from PIL import Image
from rasterio.warp import transform
from web.browser import chromium, find_chromium

import uav_fusion
from uav_fusion.cli import main
from uav_fusion.geo import LocalFrame
from uav_fusion.mapping import Mission, MissionLayers, read_mission
from uav_fusion.mapping.exports import SYMBOLS, export, rgba
from uav_fusion.web import downloads

SUBURB = Suburb()
GONE, CONFIRMED, REJECTED = HOUSES[5], HOUSES[9], HOUSES[10]
ROOF_RGB = (190, 85, 70)
NOTE = '=1+1; <img src="x"> & "roof"\nшкола'
NAME = "North <b> & east"
# It is Debian's own Python that has QGIS.
SYSTEM_PYTHON = "/usr/bin/python3"


def lonlat(east, north):
    return SUBURB.plane.to_lonlat((east, north))[0].tolist()


def drawn(outline):
    return json.loads(shapely.to_geojson(shapely.transform(outline, SUBURB.plane.to_lonlat)))


@pytest.fixture(scope="module")
def gis(tmp_path_factory):
    folder = tmp_path_factory.mktemp("handouts")
    later = Suburb(houses=tuple(house for house in HOUSES if house != GONE))
    with Mission(folder / NAME) as mission:
        add(mission, SUBURB.leg(0, norths=(-20, 20)))
        add(mission, later.leg(0, norths=(-20, 20), start_ns=JUNE_NS + DAY_NS))
        mission.finish()
        mission.findings()
        buildings = mission.elements(classes=["building"])["features"]
        for house, verdict, note in ((CONFIRMED, "confirmed", NOTE), (REJECTED, "rejected", "a tent")):
            nearest = np.argmin(shapely.distance(SUBURB.shapes(buildings), house.centroid))
            mission.reviews.add(buildings[nearest], verdict, note)
        mission.reviews.add_mark(*lonlat(10, 0), "-5 m of culvert")
        mission.reviews.add_drawing(drawn(shapely.LineString([(-50, 0), (-20, 5)])), "way in")
        mission.reviews.add_drawing(drawn(shapely.box(10, 40, 25, 55)), "landing zone")
        mission.reviews.add_mark(*lonlat(5000, 0), "far off")
        area = shapely.transform(shapely.box(-50, -50, 101, 50), SUBURB.plane.to_lonlat)
        MissionLayers(mission).set_area(shapely.MultiPolygon([area]))
    assert main(["export", str(folder / NAME), "--out", str(folder / "first")]) == 0
    # The files must not depend on where they were made.
    return (folder / "first").rename(folder / "gis")


@pytest.fixture(scope="module")
def findings(gis):
    with read_mission(gis.parent / NAME) as mission:
        found = mission.findings()
    assert "building_destroyed" in {each.kind for each in found} and len(found) >= 6
    return found


def rows_of(gis):
    with (gis / "findings.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def layers_of(db):
    return [name for (name,) in db.execute("SELECT table_name FROM gpkg_geometry_columns")]


def test_a_finding_has_one_number_in_every_file(gis, findings):
    notes = {each.number: each.note for each in findings}
    features = [
        f["properties"] for f in json.loads((gis / "elements.geojson").read_text("utf-8"))["features"]
    ]
    assert {row["finding"]: row.get("note", "") for row in features if "finding" in row} == notes
    with closing(sqlite3.connect(gis / "elements.gpkg")) as db:
        queries = (f"SELECT finding, coalesce(note, '') FROM {name} WHERE finding" for name in layers_of(db))
        assert dict(row for query in queries for row in db.execute(query)) == notes
    names = [name.text for name in ElementTree.parse(gis / "elements.kml").findall(".//{*}Placemark/{*}name")]
    assert sorted(int(name.split()[-1]) for name in names if "finding" in name) == sorted(notes)
    assert [(int(r["finding"]), float(r["longitude"]), float(r["latitude"])) for r in rows_of(gis)] == [
        (each.number, each.lon, each.lat) for each in findings
    ]
    waypoints = ElementTree.parse(gis / "findings.gpx").findall("{*}wpt")
    assert [(p.findtext("{*}name"), float(p.get("lon")), float(p.get("lat"))) for p in waypoints] == [
        (f"{each.number} {each.title}", each.lon, each.lat) for each in findings if each.stands
    ]


def test_every_layer_has_the_same_columns_and_one_filter_drops_only_the_rejected(gis):
    with closing(sqlite3.connect(gis / "elements.gpkg")) as db:
        layers = layers_of(db)
        columns = {tuple(row[1:3] for row in db.execute(f"PRAGMA table_info({name})"))[2:] for name in layers}
        counts = "SELECT count(*) - total(review <> 'rejected') FROM {}"
        dropped = {name: db.execute(counts.format(name)).fetchone()[0] for name in layers}
    assert len(columns) == 1
    assert dropped == {"building": 1, "road": 0, "line": 0, "change": 0, "mark": 0}


def test_kml_keeps_the_rejected_apart_and_hidden(gis):
    kml = ElementTree.parse(gis / "elements.kml")
    (rejected,) = kml.findall(".//{*}Folder[{*}name='rejected']/{*}Placemark")
    assert (rejected.findtext("{*}styleUrl"), rejected.findtext("{*}visibility")) == ("#rejected", "0")
    used = [style.text[1:] for style in kml.findall(".//{*}styleUrl")]
    assert used.count("rejected") == 1 and "building_destroyed" in used
    assert set(used) <= {style.get("id") for style in kml.findall(".//{*}Style")}
    marks = kml.findall(".//{*}Folder[{*}name='mark']/{*}Placemark")
    assert {mark[-1].tag.partition("}")[2] for mark in marks} == {"Point", "LineString", "Polygon"}


def test_a_note_is_no_formula_in_a_spreadsheet(gis):
    assert {f"'{NOTE}", "'-5 m of culvert", "way in"} <= {row["note"] for row in rows_of(gis)}
    assert (gis / "findings.csv").read_bytes().startswith(b"\xef\xbb\xbf")


def test_gpx_holds_the_notes_and_a_track_for_each_drawing(gis):
    gpx = ElementTree.parse(gis / "findings.gpx")
    assert f"Confirmed: {NOTE}" in [each.text for each in gpx.findall("{*}wpt/{*}desc")]
    tracks = {each.findtext("{*}desc"): each.findall(".//{*}trkpt") for each in gpx.findall("{*}trk")}
    assert {note: len(points) for note, points in tracks.items()} == {"way in": 2, "landing zone": 5}
    start = tracks["way in"][0]
    assert [float(start.get("lon")), float(start.get("lat"))] == pytest.approx(lonlat(-50, 0), abs=1e-6)


def test_gdal_finds_the_roofs_in_the_mbtiles(gis):
    lon, lat = np.transpose([lonlat(*CONFIRMED.centroid.coords[0]), lonlat(*GONE.centroid.coords[0])])
    with rasterio.open(gis / "map.mbtiles") as file:
        roof, grass = file.sample(zip(*transform("EPSG:4326", file.crs, lon, lat), strict=True))
        assert 0.28 < file.res[0] * np.cos(np.radians(lat[0])) < 0.57 and file.overviews(1)
    assert np.abs(roof[:3].astype(int) - ROOF_RGB).max() < 15 and grass[1] > grass[0]


def test_mbtiles_are_clear_beyond_the_map(gis):
    with closing(sqlite3.connect(gis / "map.mbtiles")) as db:
        facts = dict(db.execute("SELECT * FROM metadata"))
        tiles = db.execute("SELECT zoom_level, tile_data FROM tiles ORDER BY 1").fetchall()
    assert {zoom for zoom, _ in tiles} == set(range(int(facts["minzoom"]), int(facts["maxzoom"]) + 1))
    assert facts["name"] == NAME and set(np.unique(Image.open(io.BytesIO(tiles[0][1])).split()[3])) == {
        0,
        255,
    }


def colour_in_kmz(path, lon, lat):
    with zipfile.ZipFile(path) as file:
        for overlay in ElementTree.parse(file.open("doc.kml")).findall(".//{*}GroundOverlay"):
            north, south, east, west = (float(edge.text) for edge in overlay.find("{*}LatLonBox"))
            if (x := (lon - west) % 360 / (east - west)) < 1 and south < lat <= north:
                picture = Image.open(file.open(overlay.findtext(".//{*}href")))
                at = int(x * picture.width), int((north - lat) / (north - south) * picture.height)
                return np.array(picture.getpixel(at)[:3])
    pytest.fail(f"no picture covers {lon}, {lat}")


def is_roof(colour):
    return np.abs(np.subtract(colour, ROOF_RGB, dtype=float)).max() < 25


def test_the_kmz_lays_its_imagery_within_a_metre_and_pins_the_findings(gis, findings):
    for margin_m in (-1, 1):
        corners = SUBURB.plane.to_lonlat(CONFIRMED.buffer(margin_m, join_style="mitre").exterior.coords)
        assert {is_roof(colour_in_kmz(gis / "map.kmz", *at)) for at in corners} == {margin_m < 0}
    with zipfile.ZipFile(gis / "map.kmz") as file:
        kml = ElementTree.fromstring(file.read("doc.kml"))
    pins = kml.findall(".//{*}Folder[{*}name='findings']/{*}Placemark")
    assert [int(pin.findtext("{*}name")) for pin in pins] == [each.number for each in findings if each.stands]
    assert not any("<img" in pin.findtext("{*}description") for pin in pins)
    assert not {"line", "rejected"} & {name.text for name in kml.findall(".//{*}Folder/{*}name")}


def test_the_imagery_crosses_the_antimeridian(tmp_path):
    suburb = Suburb(LocalFrame(180, -17))
    with Mission(tmp_path / "mission") as mission:
        add(mission, suburb.leg(0, norths=[0]))
        mission.finish()
        export(mission, tmp_path)
    for house in (GONE, CONFIRMED):
        assert is_roof(colour_in_kmz(tmp_path / "map.kmz", *suburb.plane.to_lonlat(house.centroid.coords)[0]))
    with closing(sqlite3.connect(tmp_path / "map.mbtiles")) as db:
        zoom, *columns = db.execute(
            "SELECT max(zoom_level), min(tile_column), max(tile_column) FROM tiles"
        ).fetchone()
    assert columns == [0, 2**zoom - 1]


def test_the_symbols_are_the_pages():
    script = (Path(uav_fusion.__file__).parent / "web/static/symbols.js").read_text("utf-8")
    entries = re.findall(r"^  (\w+): (\{ name.*\}),$", script, re.MULTILINE)
    theirs = {key: json.loads(re.sub(r"(\w+): ", r'"\1": ', text)) for key, text in entries}
    assert [key for key in SYMBOLS if key != "built_up"] == list(theirs)
    for key, look in theirs.items():
        extras = look.get("fill", ""), look.get("cased", False), tuple(look.get("dash", ()))
        assert SYMBOLS[key] == type(SYMBOLS[key])(look["name"], look["colour"], look["width"], *extras)


def test_the_project_finds_its_files_and_the_geopackage_has_a_style_for_each_layer(gis):
    project = ElementTree.parse(gis / "map.qgs")
    sources = [source.text for source in project.findall(".//datasource")]
    assert project.findtext("title") == NAME and sources[-1] == "./mosaic.tif"
    assert all((gis / source.partition("|")[0]).is_file() for source in sources)
    tree = project.findall(".//layer-tree-layer")
    assert [layer.get("name") for layer in tree if layer.get("checked") != "Qt::Checked"] == ["Lines"]
    with closing(sqlite3.connect(gis / "elements.gpkg")) as db:
        styles = dict(db.execute("SELECT f_table_name, styleQML FROM layer_styles WHERE useAsDefault"))
        assert sorted(styles) == sorted(layers_of(db))
    labels = {rule.get("label") for rule in ElementTree.fromstring(styles["change"]).iter("rule")}
    assert {"Building destroyed", "Rejected"} <= labels


RENDER = """
import os, sys
from qgis.core import *
from qgis.PyQt.QtCore import QSize
(app := QgsApplication([], False)).initQgis()
assert (project := QgsProject.instance()).read(sys.argv[1] + "/map.qgs")
listed = project.layerTreeRoot().checkedLayers()
sources = [layer.source() for layer in listed[:-1]]
for name, layers in ("project", listed), ("styles", [*map(QgsVectorLayer, sources), listed[-1]]):
    assert all(layer.isValid() for layer in layers)
    view = QgsMapSettings()
    view.setLayers(layers)
    view.setDestinationCrs(project.crs())
    view.setOutputSize(QSize(1000, 1000))
    view.setExtent(QgsRectangle(*map(float, sys.argv[3:])))
    (job := QgsMapRendererSequentialJob(view)).start()
    job.waitForFinished()
    job.renderedImage().save(f"{sys.argv[2]}/{name}.png")
os._exit(0)
"""


@pytest.mark.slow
@pytest.mark.skipif(not Path("/usr/lib/python3/dist-packages/qgis").exists(), reason="needs python3-qgis")
def test_qgis_draws_the_project_and_the_geopackage_as_the_page_does(gis, tmp_path):
    def to_utm(metres):
        return np.column_stack(transform("EPSG:4326", "EPSG:32632", *SUBURB.plane.to_lonlat(metres).T))

    ((x, y),) = to_utm([(0, 0)])
    command = [SYSTEM_PYTHON, "-c", RENDER, gis, tmp_path, *map(str, (x - 100, y - 100, x + 100, y + 100))]
    quiet = {"QT_QPA_PLATFORM": "offscreen", "HOME": str(tmp_path), "PATH": os.defpath}
    subprocess.run(command, env=quiet, check=True, capture_output=True)
    for name in ("project", "styles"):
        picture = np.array(Image.open(tmp_path / f"{name}.png").convert("RGB"), int)

        def around(point, picture=picture):
            column, row = np.rint((to_utm(point.coords)[0] - (x, y)) * (5, -5) + 500).astype(int)
            return picture[row - 6 : row + 7, column - 6 : column + 7].reshape(-1, 3)

        def shows(key, point):
            return np.abs(around(point) - list(rgba(SYMBOLS[key].colour)[:3])).max(axis=1).min() < 35

        walls = [house.exterior.interpolate(0.1, normalized=True) for house in (HOUSES[6], REJECTED, GONE)]
        assert [shows("building", wall) for wall in walls[:2]] == [True, False]
        assert shows("building_destroyed", walls[2]) and shows("road", shapely.Point(-5, -40))
        assert shows("mark", shapely.Point(-45, 0.8)) and shows("mark", shapely.Point(25, 45))
        assert is_roof(around(HOUSES[6].centroid).mean(axis=0))
        assert (picture[:50] == 255).all()


@pytest.mark.skipif(not find_chromium(), reason="needs chromium")
def test_the_report_stands_alone_and_pictures_each_finding(gis, findings, tmp_path):
    pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    alone, asked = Path(shutil.copy(gis / "report.html", tmp_path)), []
    with chromium() as browser:
        page = browser.new_page()
        page.on("request", lambda request: asked.append(request.url))
        page.goto(alone.as_uri())
        assert [url for url in asked if not url.startswith("data:")] == [alone.as_uri()]
        assert page.locator("h1").inner_text() == NAME
        text = " ".join(page.locator("body").inner_text().split())
        assert re.search(
            r"good to about \d\.\d m, anchored by GPS.* RMS error.* camera saw 75% of the 1.5 ha", text
        )
        assert "Buildings 8 Roads 130 m Changes 1 Findings 6" in text
        assert NOTE in page.locator(".note").all_inner_texts() and "a tent" not in text
        standing = [each for each in findings if each.stands]
        near = [str(each.number) for each in standing if each.note != "far off"]
        assert sorted(page.locator(".map .pin text").all_text_contents()) == near
        pictures = {
            each.note or each.kind: [
                Image.open(io.BytesIO(base64.b64decode(image.get_attribute("src").partition(",")[2])))
                for image in page.locator(f"#finding-{each.number} img").all()
            ]
            for each in standing
        }
    roofs = {name: [is_roof(each.getpixel((160, 160))) for each in own] for name, own in pictures.items()}
    assert (roofs["building_destroyed"], roofs[NOTE]) == ([True, False], [True])
    assert (roofs["way in"], roofs["landing zone"], roofs["far off"]) == ([False], [False], [])


def test_many_findings_are_pinned_on_closer_maps(gis, tmp_path):
    folder = shutil.copytree(gis.parent / NAME, tmp_path / "mission")
    with read_mission(folder) as mission:
        for east, north in np.random.default_rng(0).uniform(-60, 60, (70, 2)):
            mission.reviews.add_mark(*lonlat(east, north), "")
        numbers = [each.number for each in mission.findings() if each.stands and each.note != "far off"]
        (path,) = export(mission, tmp_path, ["html"])
    whole, *closer = (
        [int(number) for number in re.findall(r'<text y="4.3">(\d+)', part)]
        for part in path.read_text("utf-8").split("<h2>Map ")
    )
    assert len(whole) == 60 and len(closer) == 4 and sorted(np.concatenate(closer)) == numbers


def test_the_project_brings_its_data_in_any_crs(gis, tmp_path):
    command = [
        "export",
        str(gis.parent / NAME),
        "--out",
        str(tmp_path),
        "--format",
        "qgs",
        "--crs",
        "EPSG:31254",
    ]
    assert main(command) == 0
    assert {"map.qgs", "elements.gpkg", "mosaic.tif"} <= {path.name for path in tmp_path.iterdir()}
    project = ElementTree.parse(tmp_path / "map.qgs")
    assert {name.text for name in project.iter("authid")} == {"EPSG:31254"}
    view = shapely.box(*(float(edge.text) for edge in project.find("mapcanvas/extent")))
    with rasterio.open(tmp_path / "mosaic.tif") as file:
        assert view.centroid.distance(shapely.box(*file.bounds).centroid) < 5


@pytest.mark.parametrize("kind", ["mbtiles", "kmz", "html"])
def test_a_full_disk_is_one_line_and_keeps_the_old_file(gis, tmp_path, kind):
    (old,) = (Path(shutil.copy(path, tmp_path)) for path in gis.glob(f"*.{kind}"))
    with (
        read_mission(gis.parent / NAME) as mission,
        full_disk(old.stat().st_size // 2),
        pytest.raises(OSError, match="not be written"),
    ):
        export(mission, tmp_path, [kind])
    assert list(tmp_path.iterdir()) == [old] and old.read_bytes() == (gis / old.name).read_bytes()


def test_the_page_can_download_every_file(gis):
    with read_mission(gis.parent / NAME) as mission:
        for name in downloads.FORMATS:
            with downloads.export_file(mission, name) as file:
                if name == "qgis.zip":
                    assert {"map.qgs", "elements.gpkg", "mosaic.tif"} <= set(zipfile.ZipFile(file).namelist())
                elif name != "mosaics.zip":
                    assert len(file.read()) == (gis / name).stat().st_size
