"""The page in a real browser."""

import io
import json
import re
from types import SimpleNamespace
from urllib.parse import urlsplit

import numpy as np
import pytest
import shapely
from PIL import Image
from scenes import blocks, keyframe_of
from waiting import wait_until
from web.browser import chromium, find_chromium
from web.survey import AWKWARD, ELEMENTS, fly, house, report, sighting

from uav_fusion.elements import Element
from uav_fusion.geo import Camera, CameraView, Pose
from uav_fusion.mapping import Mission
from uav_fusion.messages.match import Match
from uav_fusion.messages.observation import Observation
from uav_fusion.station.live import LiveState
from uav_fusion.web import Server

playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not find_chromium(), reason="chromium is not on PATH")]
expect = playwright.expect
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


class Station:
    """A mission and its server. Its clock stands still unless a test moves it."""

    def __init__(self, folder):
        self.folder, self.port, self.now_s = folder, 0, 0.0

    def start(self, host="127.0.0.1", base_map=""):
        self.mission, self.live = Mission(self.folder), LiveState(lambda: self.now_s)
        self.server = Server(self.mission, self.live, host=host, port=self.port, base_map=base_map)
        self.server.start()
        self.port = urlsplit(self.server.url).port

    def stop(self):
        self.server.close()
        self.mission.close()


@pytest.fixture
def station(tmp_path):
    station = Station(tmp_path / "Old town")
    station.start()
    yield station
    station.stop()


@pytest.fixture
def seen():
    return SimpleNamespace(errors=[], addresses=[])


@pytest.fixture
def page(browser, station, seen):
    """It must end with no console error, and without having asked anything of another server."""
    page = browser.new_page(viewport={"width": 1200, "height": 760})
    page.on("console", lambda message: message.type == "error" and seen.errors.append(message.text))
    page.on("pageerror", lambda error: seen.errors.append(error.stack))
    page.on("request", lambda request: seen.addresses.append(request.url))
    page.on("websocket", lambda socket: seen.addresses.append(socket.url))
    yield page
    page.close()
    assert seen.errors == []
    assert {urlsplit(url.removeprefix("blob:")).port for url in seen.addresses} == {station.port}


def total(page, name):
    return page.locator("#totals div", has_text=name).locator("dd")


def painted(page, selector):
    """How many pixels of these canvases are not clear."""
    count = """canvases => canvases.reduce((sum, canvas) => {
        const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
        copy.drawImage(canvas, 0, 0);
        const pixels = new Uint32Array(copy.getImageData(0, 0, canvas.width, canvas.height).data.buffer);
        return sum + pixels.reduce((n, pixel) => n + (pixel > 0), 0);
    }, 0)"""
    return page.locator(selector).evaluate_all(count)


def pages_of(page, paper):
    return len(re.findall(rb"/Type /Page\b", page.pdf(format=paper, landscape=True)))


def open_map(page, station, buildings=2):
    page.goto(station.server.url)
    expect(total(page, "Buildings")).to_have_text(str(buildings))


def test_the_map_fills_and_its_layers_can_be_chosen(page, station):
    open_map(page, station, 0)
    expect(page.get_by_text("Waiting for the first frame")).to_be_visible()
    fly(station.mission, live=station.live)
    expect(total(page, "Buildings")).to_have_text("2")
    wait_until(lambda: painted(page, ".mosaic canvas") > 100_000, "the mosaic")
    expect(page.locator(".drone")).to_have_text("alpha")

    objects = painted(page, ".elements")
    page.get_by_label("Lines").check()
    wait_until(lambda: painted(page, ".elements") > objects, "the line")
    page.get_by_label("Lines").uncheck()
    page.locator("#confidence").fill("75")
    assert 0 < painted(page, ".elements") < objects
    filtered = painted(page, ".elements")
    page.reload()
    wait_until(lambda: painted(page, ".elements") == filtered, "the same map")

    station.live.on_status(report())
    page.get_by_role("button", name="Pause mapping").click()
    expect(page.locator("#state")).to_have_text("Paused")
    assert station.live.paused


def test_the_page_says_how_far_behind_it_is_and_offers_the_frames_of_a_pause(page, station):
    fly(station.mission, live=station.live)
    open_map(page, station)
    expect(page.locator("#state")).to_have_text("Live")
    station.mission.add_keyframe(sighting(1, 60)[0], held=True)
    page.get_by_role("button", name="Add 1 from the pause").click()
    expect(page.locator("#take-held")).to_be_hidden()
    expect(page.locator("#state")).to_have_text(re.compile(r"Live, \d+ s behind"))
    while station.mission.update():
        pass
    expect(page.locator("#state")).to_have_text("Live")
    assert station.mission.totals()["frames_placed"] == 2


def test_the_weight_and_the_swipe_change_what_is_seen(page, station):
    def is_grey(x):
        patch = Image.open(io.BytesIO(page.screenshot(clip={"x": x, "y": 300, "width": 30, "height": 30})))
        return np.ptp(np.asarray(patch.convert("RGB")).mean(axis=(0, 1))) < 2

    fly(station.mission)
    fly(station.mission, stream="beta/sar")
    open_map(page, station)
    page.locator("#weight").fill("100")
    wait_until(lambda: is_grey(280) and is_grey(560), "only radar")
    page.get_by_text("Swipe", exact=True).click()
    wait_until(lambda: not is_grey(280) and is_grey(560), "the camera on the left")
    for _ in range(7):
        page.get_by_role("slider", name="Swipe position").press("ArrowRight")
    wait_until(lambda: not is_grey(560), "the camera further right")


def test_a_note_stays_text_and_survives_a_restart(page, station, seen):
    station.stop()
    station.start("127.0.0.2")
    fly(station.mission)
    # Low enough for the offline banner to change the map's zoom.
    page.set_viewport_size({"width": 1400, "height": 560})
    open_map(page, station)
    assert "token" not in page.url
    page.locator("#map").click()
    expect(page.locator("#facts")).to_contain_text(re.compile(r"Area2[45]\d m²Confidence\d+%Views1"))
    expect(page.locator("#reasons")).to_contain_text("It casts a shadow")
    page.get_by_role("button", name="Confirm").click()
    expect(page.get_by_role("button", name="Confirm", exact=True)).to_have_attribute("aria-pressed", "true")
    page.get_by_label("Note").fill(AWKWARD)
    page.keyboard.press("Escape")
    expect(page.locator("#findings q")).to_have_text(AWKWARD)
    assert seen.errors == []

    wait_until(lambda: painted(page, ".mosaic canvas") > 100_000, "the mosaic")
    station.stop()
    expect(page.locator("#state")).to_have_text("Offline")
    wait_until(lambda: sum("WebSocket" in error for error in seen.errors), "a retry", pause=page.title)
    assert painted(page, ".mosaic canvas") > 100_000
    station.start("127.0.0.2")
    fly(station.mission, 1, 200)
    expect(total(page, "Buildings")).to_have_text("4")
    seen.errors[:] = [error for error in seen.errors if "net::ERR_" not in error]
    page.reload()
    page.locator("#findings button", has_text="confirmed").click()
    expect(page.get_by_label("Note")).to_have_value(AWKWARD)

    page.locator("#export summary").click()
    with page.expect_download() as download:
        page.get_by_role("button", name="GeoJSON").click()
    notes = [f["properties"].get("note") for f in json.loads(download.value.path().read_text())["features"]]
    assert notes.count(AWKWARD) == 1


def test_rejecting_and_marking_by_keyboard_at_phone_width(page, station):
    page.set_viewport_size({"width": 360, "height": 740})
    fly(station.mission)
    open_map(page, station)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.locator("#map").press("Enter")
    expect(page.locator("#inspector")).to_be_focused()
    for key in ("Tab", "Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(total(page, "Buildings")).to_have_text("1")
    page.keyboard.press("Escape")
    expect(page.locator("#map")).to_be_focused()

    page.get_by_label("Mark a missed point").press("Enter")
    page.keyboard.press("Enter")
    expect(page.get_by_label("Note")).to_be_focused()
    page.keyboard.type("shed")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator("#findings q")).to_have_text("shed")
    rejection, mark = station.mission.reviews.all()
    assert (rejection.verdict, mark.note) == ("rejected", "shed")
    assert (mark.lon, mark.lat) == pytest.approx((11.39, 47.27), abs=1e-3)
    page.get_by_role("button", name="Remove mark").press("Enter")
    expect(page.locator("#findings li")).to_have_count(0)


def test_without_poses_the_pictures_are_the_page_and_a_silent_drone_turns_stale(page, station):
    name = '=<b>"a"'
    fly(station.mission, stream=f"{name}/optical", placed=False, live=station.live)
    station.live.on_status(report(name))
    frames = sighting(stream=f"{name}/optical")[0].info, sighting(stream="beta/sar")[0].info
    station.live.on_match(Match(*frames, False, None, 0.1, "no common ground"))
    open_map(page, station, 0)
    expect(page.locator("#gallery figcaption")).to_have_text(f"{name} · optical")
    expect(page.locator("#gallery img")).to_have_js_property("naturalWidth", 320)
    expect(page.locator("#fusion-refusal")).to_contain_text("no common ground")
    expect(page.locator("#drones h3")).to_have_text(name)
    expect(page.locator("#drones dd")).to_have_text(["4.5 Hz", "120 ms", "812 kbit/s", "2", "4"])

    station.now_s += 4
    station.live.on_status(report(name, silent_s=4))
    expect(page.locator("#drones .badge")).to_have_text("Stale")
    expect(page.locator("#drones .warning")).to_contain_text("check the radio")


def test_every_finding_is_printed_with_marks_and_changes_first(page, station):
    fly(station.mission)
    reviews = station.mission.reviews
    reviews.add(house(station.mission.elements()["features"]), "confirmed", "school")
    open_map(page, station)
    page.get_by_role("button", name="Print").click()
    first = page.locator("#sheet-findings li").first
    expect(first).to_have_text(re.compile(r"1Building, .*school47\.27000°\sN, 11\.39000°\sE"))
    expect(page.locator("#sheet")).to_contain_text(re.compile(r"UTC.*\d+ m.*accurate to about \d", re.S))
    expect(page.locator("#sheet-print")).to_be_enabled()
    assert painted(page, "#sheet .mosaic canvas") > 100_000
    assert [pages_of(page, paper) for paper in ("A4", "Letter")] == [1, 1]

    notes = [f"note {number} " + "of some length " * 8 for number in range(21)] + [
        "URGENT: two people on a roof"
    ]
    for number, note in enumerate(notes):
        reviews.add_mark(11.3894 + 5e-5 * number, 47.2702, note)
    expect(page.locator("#print-view li q")).to_have_text([*notes, "school"])
    expect(page.locator("#print-view li .pin")).to_have_text([str(number) for number in (*range(2, 24), 1)])
    expect(page.locator("#sheet-map .pin")).to_have_count(23)
    overleaf = page.locator("#sheet-rest li").count()
    expect(page.locator("#sheet-more")).to_have_text(f"Continued overleaf: {overleaf} findings.")
    assert [pages_of(page, paper) for paper in ("A4", "Letter")] == [2, 2]


def test_a_map_across_the_antimeridian_is_in_one_piece(page, station):
    view = CameraView(Camera.from_hfov((320, 240), 65), Pose(180.0, -16.8, 100.0))
    keyframe = keyframe_of(blocks(0), view=view)
    station.mission.add_keyframe(keyframe)
    station.mission.add_observation(Observation(keyframe.info, ELEMENTS))
    station.mission.finish()
    open_map(page, station)
    page.locator("#map").click()
    expect(page.locator("#facts")).to_contain_text(re.compile(r"16\.80000°\sS, 1(80\.00000|79\.99999)°"))
    expect(page.locator(".leaflet-control-scale")).to_have_text(re.compile(r"^\d\d m$"))


def test_a_base_map_is_fetched_from_its_address(page, station):
    station.stop()
    station.start(base_map=f"http://localhost:{station.port}/{{z}}/{{x}}/{{y}}.png")
    tile = keyframe_of(blocks(0)).data
    page.route("http://localhost:*/**", lambda route: route.fulfill(body=tile, content_type="image/jpeg"))
    fly(station.mission)
    open_map(page, station)
    expect(page.locator("img.leaflet-tile-loaded").first).to_have_js_property("naturalWidth", 320)


def test_water_and_known_buildings_show_and_the_doubtful_wait_behind_the_slider(page, station):
    def element(east, class_name, confidence, **properties):
        shape = shapely.box(west + east, south + 40, west + east + 20, south + 60)
        return Element(shape, class_name, confidence, {"area_m2": 400, **properties})

    fly(station.mission)
    west, south, *_ = station.mission.bounds()
    elements = station.mission.store.elements
    elements.replace_class("water", [element(0, "water", 0.9, area_m2=25_000), element(25, "water", 0.3)])
    elements.replace_class(
        "known_building", [element(50, "known_building", 0.7, status="destroyed", name=AWKWARD)]
    )
    destroyed, doubtful = ({"kind": "building_destroyed"}, {"kind": "flooded"})
    elements.replace_class(
        "change", [element(50, "change", 0.9, **destroyed), element(75, "change", 0.4, **doubtful)]
    )
    open_map(page, station)
    expect(total(page, "Water")).to_have_text("2.5 ha")
    expect(total(page, "Changes")).to_have_text("1")
    expect(page.locator("#findings b")).to_have_text(["Known building, destroyed, 400 m²"])
    page.locator("#findings button").click()
    expect(page.locator("#facts")).to_contain_text(AWKWARD)

    likely = painted(page, ".elements")
    page.locator("#confidence").fill("0")
    expect(page.locator("#findings b")).to_have_count(2)
    assert painted(page, ".elements") > likely
    expect(total(page, "Changes")).to_have_text("1")
