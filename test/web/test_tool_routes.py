import gzip
import io
import json

import pytest
import shapely
from PIL import Image
from scenes import GROUND
from waiting import wait_until
from web.base_tiles import GREEN, ZOOM, X, Y, write_tiles
from web.survey import ask, fly

from uav_fusion import InputError
from uav_fusion.mapping import Mission
from uav_fusion.web import Server

AREA = shapely.to_geojson(shapely.transform(shapely.box(-64, -40, 192, 40), GROUND.to_lonlat))


@pytest.fixture
def mission(tmp_path):
    with Mission(tmp_path / "mission") as mission:
        yield mission


@pytest.fixture
def url(mission):
    with Server(mission, host="127.0.0.1", port=0) as server:
        yield server.url


def test_coverage_is_sent_only_when_it_has_changed(mission, url):
    assert ask(url, "/api/coverage").json is None
    assert ask(url, "/api/layers/area", "POST", AREA).status == 201
    before = ask(url, "/api/coverage").json
    address = f"/api/coverage?version={before['version']}"
    assert (before["sensors"], ask(url, address).status) == ([], 204)
    fly(mission)
    wait_until(lambda: ask(url, address).status == 200, "the new coverage")
    assert ask(url, address).json["sensors"][0]["share"] == pytest.approx(0.5, abs=0.005)


def test_a_bad_or_oversized_file_is_refused_and_the_area_stays(url):
    ask(url, "/api/layers/area", "POST", AREA + " " * 2**20)
    layers = ask(url, "/api/layers").json
    assert layers["area"]
    for body, headers, cause in [
        ("{", {}, b"a.json is not valid JSON"),
        ("", {"Content_Length": str(2**30)}, b"a.json is over 10 MB"),
        (iter([b" " * 2**20] * 11), {}, b"a.json is over 10 MB"),
    ]:
        answer = ask(url, "/api/layers/area?name=a.json", "POST", body, **headers)
        assert (answer.status, cause in answer.body) == (400, True)
    assert ask(url, "/api/layers").json == layers


def test_lengths_and_areas_are_on_the_ellipsoid(url):
    def measure(shape, *metres):
        return ask(url, f"/api/measure/{shape}", "POST", json.dumps(GROUND.to_lonlat(metres).tolist())).json

    assert measure("line", (0, 0), (3000, 0), (3000, 4000)) == pytest.approx({"length_m": 7000}, abs=0.01)
    assert measure("area", (0, 0), (0, 40), (30, 0)) == pytest.approx(
        {"length_m": 120, "area_m2": 600}, abs=0.01
    )
    assert measure("area", (0, 0), (30, 40), (30, 0), (0, 40))["area_m2"] is None


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("/api/measure/line", "[[1, 2], [3]]"),
        ("/api/measure/line", "[[1, 2], [3, NaN]]"),
        ("/api/measure/area", "[[1, 2], [3, 4]]"),
        ("/api/measure/area", '{"a": 1}'),
        ("/api/position?text=1,2", None),
        ("/api/grid/0/340", None),
        ("/api/frames/best?lon=nan&lat=1&side_m=9", None),
        ("/api/frames/7/crop?lon=1&lat=1&side_m=9", None),
        ("/api/frames/7", None),
    ],
)
def test_a_malformed_request_is_refused(url, path, body):
    assert ask(url, path, "POST" if body else "GET", body).status == 400


def test_a_base_map_file_is_served_as_xyz_tiles(mission, tmp_path):
    with Server(
        mission, host="127.0.0.1", port=0, base_map=write_tiles(tmp_path / "my #1?.mbtiles")
    ) as server:
        tile, about = ask(server.url, f"/api/base_map/{ZOOM}/{X}/{Y}"), ask(server.url, "/api/base_map").json
        assert Image.open(io.BytesIO(tile.body)).getpixel((0, 0)) == GREEN
        assert "http:" not in tile.headers["Content-Security-Policy"]
        assert [ask(server.url, f"/api/base_map/{z}/0/0").status for z in (ZOOM, 99)] == [204, 204]
    assert shapely.box(*about["bounds"]).centroid.distance(shapely.Point(GROUND.lon, GROUND.lat)) < 0.008
    assert (about["min_zoom"], about["max_zoom"], about["credit"]) == (ZOOM, ZOOM, "© Tirol <b>")


def test_a_base_map_file_that_will_not_do_is_refused_at_the_start(mission, tmp_path):
    (tmp_path / "text.mbtiles").write_text("tiles")
    write_tiles(tmp_path / "vector.mbtiles", gzip.compress(b"roads"))
    for name, cause in {
        "text": "cannot be read as",
        "vector": "vector tiles",
        "missing": "that exists",
    }.items():
        with pytest.raises(InputError, match=cause):
            Server(mission, host="127.0.0.1", port=0, base_map=str(tmp_path / f"{name}.mbtiles"))
