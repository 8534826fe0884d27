import io
import json
import math
import subprocess
import sys
import zipfile
from contextlib import closing
from urllib.parse import urlsplit
from xml.etree import ElementTree

import pytest
import rasterio
from PIL import Image
from waiting import wait_until
from web.survey import AWKWARD, ask, fly, house, open_updates, report

from uav_fusion import InputError
from uav_fusion.cli import main
from uav_fusion.mapping import Mission
from uav_fusion.station.live import LiveState
from uav_fusion.web import Server


@pytest.fixture
def live():
    return LiveState()


@pytest.fixture
def url(mission, live):
    with Server(mission, live, host="127.0.0.1", port=0) as server:
        yield server.url


def test_the_fixed_routes(url, live):
    live.on_status(report())
    page = ask(url, "/")
    assert page.headers["Content-Type"].startswith("text/html")
    assert page.headers["Content-Security-Policy"].startswith(
        "default-src 'self'; img-src 'self' data: blob:;"
    )
    assert b"Leaflet 1.9.3" in ask(url, "/static/leaflet.js").body
    elements, status = ask(url, "/api/elements").json, ask(url, "/api/status").json
    assert elements["type"] == "FeatureCollection"
    assert {feature["properties"]["class"] for feature in elements["features"]} == {
        "building",
        "road",
        "line",
    }
    assert (status["format_version"], status["drones"]["alpha"]["level"]) == (1, "ok")
    assert status["totals"]["buildings"] == 2


def test_tiles_show_the_mosaic_and_where_it_ends(url):
    def tile(z, query=""):
        x, y = (11.39 / 360 + 0.5) * 2**z, (0.5 - math.asinh(math.tan(math.radians(47.27))) / math.tau) * 2**z
        return ask(url, f"/api/tiles/optical/{z}/{int(x)}/{int(y)}{query}")

    assert Image.open(io.BytesIO(tile(21).body)).format == "JPEG"
    assert Image.open(io.BytesIO(tile(16).body)).getextrema()[3] == (0, 255)
    assert ask(url, "/api/tiles/optical/16/0/0").status == 204
    assert [tile(16, f"?sar_weight={weight}").status for weight in ("nan", "2", "much")] == [400] * 3


@pytest.mark.parametrize(
    "path",
    [
        "/static/../routes.py",
        "/static/..%2Froutes.py",
        "/mission.sqlite",
        "/api/export/mission.sqlite",
        "/api/tiles/optical/3/8/0",
        "/api/tiles/other/3/0/0",
    ],
)
def test_nothing_else_is_served(url, path):
    assert ask(url, path).status == 404


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "elsewhere.example"},
        {"Host": "127.0.0.1.elsewhere.example"},
        {"Origin": "http://elsewhere.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec_Fetch_Site": "cross-site"},
    ],
)
def test_other_sites_are_refused(url, live, headers):
    assert ask(url, "/api/paused", "PUT", {"paused": True}, **headers).status == 403
    assert ask(url, "/api/updates", **headers).status == 403
    assert not live.paused


def test_a_tunnel_on_another_port_is_let_in(url, live):
    ask(url, "/api/paused", "PUT", {"paused": True}, Host="localhost:9000", Origin="http://localhost:9000")
    assert live.paused


def test_any_other_address_needs_the_token_which_survives_a_restart(mission):
    with Server(mission, host="127.0.0.2", port=0) as server:
        url, token = server.url, server.url.partition("?token=")[2]
        for path in ("/", "/static/main.js", "/api/elements", "/api/updates", "/?token=x", "/?token=%C3%A9"):
            assert ask(url, path).status == 403
        cookie = ask(url, f"/?token={token}").headers["Set-Cookie"]
        assert "HttpOnly" in cookie
        assert ask(url, "/api/elements", Cookie=cookie.partition(";")[0]).status == 200
        assert ask(url, "/api/elements", Authorization=f"Bearer {token}").status == 200
        assert ask(url, f"/?token={token}", Host="elsewhere.example").status == 403
    assert Server(mission, host="127.0.0.2", port=urlsplit(url).port).url == url
    assert (mission.folder / "page_token").stat().st_mode & 0o777 == 0o600
    (mission.folder / "page_token").unlink()
    assert token not in Server(mission, host="127.0.0.2", port=0).url


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        (b"{", 400, b"JSON object"),
        (b"[" * 10_000, 400, b"JSON object"),
        (b" " * 20_000, 413, b"size"),
        ({"element": 999}, 400, b"no longer on the map"),
        ({"lon": math.nan, "lat": 0}, 400, b"lon from -180"),
        ({"lon": "1", "lat": 0}, 400, b"lon from -180"),
        ({"lon": 1, "lat": 0, "note": ["x"]}, 400, b"must be text"),
    ],
    ids=["cut", "deep", "large", "unknown", "nan", "text", "list"],
)
def test_a_bad_review_is_refused_with_its_cause(url, body, status, cause):
    answer = ask(url, "/api/reviews", "POST", body)
    assert answer.status == status
    assert cause in answer.body


def test_a_note_stays_text_in_every_export(url):
    element = house(ask(url, "/api/elements").json["features"])["id"]
    ask(url, "/api/reviews", "POST", {"element": element, "verdict": "confirmed", "note": AWKWARD + "\0"})
    ask(url, "/api/reviews", "POST", {"lon": 11.39, "lat": 47.2701, "note": "missed shed"})
    features = ask(url, "/api/export/elements.geojson").json["features"]
    assert [house(features)["properties"][name] for name in ("review", "note")] == ["confirmed", AWKWARD]
    assert features[-1]["geometry"] == {"type": "Point", "coordinates": [11.39, 47.2701]}
    kml = ElementTree.fromstring(ask(url, "/api/export/elements.kml").body)
    assert {AWKWARD, "missed shed"} <= set(kml.itertext())
    package = ask(url, "/api/export/elements.gpkg").body
    assert AWKWARD.encode() in package
    assert b"missed shed" in package


def test_the_mosaics_download_as_one_zip(url):
    archive = zipfile.ZipFile(io.BytesIO(ask(url, "/api/export/mosaics.zip").body))
    with rasterio.MemoryFile(archive.read("mosaic.tif")) as file, file.open() as mosaic:
        assert mosaic.bounds.right - mosaic.bounds.left == pytest.approx(128, abs=10)


def test_an_empty_mission_has_no_mosaic_and_a_recorded_one_cannot_pause(tmp_path):
    with Mission(tmp_path) as mission, Server(mission, host="127.0.0.1", port=0) as server:
        assert ask(server.url, "/api/export/mosaics.zip").body == b"nothing is on the map yet"
        assert ask(server.url, "/api/paused", "PUT", {"paused": True}).status == 400
        assert ask(server.url, "/api/pictures/fused").status == 204


def test_a_browser_that_reads_nothing_holds_up_neither_the_map_nor_closing(mission, live):
    with Server(mission, live, host="127.0.0.1", port=0) as server, closing(open_updates(server.url)):
        fly(mission, 1, 200)
        assert ask(server.url, "/api/status").json["totals"]["buildings"] == 4
        server.close()
        wait_until(lambda: not server._thread.is_alive(), "the server's thread to end", 10)
        with Server(mission, host="127.0.0.1", port=urlsplit(server.url).port) as again:
            assert ask(again.url, "/").status == 200


def test_a_taken_port_is_named(url, mission):
    with pytest.raises(InputError, match=f"port {urlsplit(url).port}: another program"):
        Server(mission, host="127.0.0.1", port=urlsplit(url).port).start()


@pytest.mark.parametrize(
    "address", ["tiles/{z}/{x}/{y}", "http://a.example/{z}/{x}", "http://a/{z}{x}{y}{key}"]
)
def test_a_malformed_base_map_is_refused(mission, address):
    with pytest.raises(InputError, match="base_map must be"):
        Server(mission, host="127.0.0.1", port=0, base_map=address)


def test_view_refuses_a_folder_that_is_no_mission(tmp_path, capsys):
    assert main(["view", str(tmp_path)]) == 2
    assert "is not a mission" in capsys.readouterr().err


@pytest.mark.slow
def test_view_serves_a_mission_without_ros_until_it_is_stopped(mission):
    program = "import sys; sys.modules['rclpy'] = None; from uav_fusion.cli import main; sys.exit(main())"
    command = [sys.executable, "-c", program, "view", str(mission.folder), "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as view:
        try:
            served = ask(view.stdout.readline().split()[1], "/api/elements").json
        finally:
            view.terminate()
        assert (view.wait(30), view.stderr.read()) == (0, "")
    assert served["features"] == json.loads(json.dumps(mission.elements()["features"]))
