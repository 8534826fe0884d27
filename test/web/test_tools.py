"""The tools of a flight, in a real browser."""

import io
import json
import re
from xml.sax.saxutils import escape

import mgrs
import numpy as np
import pytest
import shapely
from PIL import Image
from scenes import GROUND
from waiting import wait_until
from web.base_tiles import GREEN, write_tiles
from web.browser import find_chromium
from web.survey import AWKWARD, fly

from uav_fusion.mapping import MissionLayers, read_mission
from uav_fusion.station.live import LiveState
from uav_fusion.web import Server

playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not find_chromium(), reason="chromium is not on PATH")]
expect = playwright.expect
expect.set_options(timeout=30_000)


@pytest.fixture
def visit(browser):
    """Opens a server's page, which must raise no error and ask nothing of any other server."""
    opened, errors, addresses = [], [], []

    def visit(mission, live=None, **options):
        server = Server(mission, live, host="127.0.0.1", port=0, **options)
        server.start()
        page = browser.new_page(viewport={"width": 1400, "height": 760})
        opened.append((page, server))
        page.on("pageerror", lambda error: errors.append(error.stack))
        page.on("console", lambda m: m.type == "error" and "400" not in m.text and errors.append(m.text))
        page.on("request", lambda request: addresses.append(request.url.startswith(server.url)))
        page.goto(server.url)
        expect(page.locator("#totals")).to_contain_text("Buildings")
        return page

    yield visit
    for page, server in opened:
        page.close()
        server.close()
    assert (errors, all(addresses)) == ([], True)


@pytest.fixture
def page(visit, mission):
    return visit(mission, LiveState())


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def go_to(page, text):
    if page.locator("#go-to").is_hidden():
        press(page, "Go to a position")
    page.get_by_role("textbox", name="Position").fill(text)
    page.keyboard.press("Enter")


def pixels(page):
    """Centres the map on the house, and returns what takes metres from it to the screen."""
    go_to(page, "47.27, 11.39")
    expect(page.locator("#go-to .reading")).to_have_text("47.27000° N, 11.39000° E")
    centre = page.locator(".target").bounding_box()
    scale = page.locator("#map .leaflet-control-scale-line")
    per_metre = scale.bounding_box()["width"] / float(scale.inner_text().removesuffix(" m"))
    page.keyboard.press("Escape")
    return lambda east, north: (centre["x"] + 13 + east * per_metre, centre["y"] + 13 - north * per_metre)


def painted(page, pane):
    """How many pixels of a pane's canvas are not clear."""
    count = """canvases => canvases.reduce((sum, canvas) => {
        const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        return sum + new Uint32Array(data.buffer).reduce((n, pixel) => n + (pixel > 0), 0);
    }, 0)"""
    return page.locator(f".leaflet-{pane}-pane canvas").evaluate_all(count)


@pytest.fixture
def load(page, tmp_path):
    def load(purpose, name, text):
        (tmp_path / name).write_text(text, "utf-8")
        if page.locator("#loader").is_hidden():
            press(page, "Load a file")
        with page.expect_file_chooser() as chooser:
            page.locator("#loader").get_by_role("button", name=purpose).click()
        chooser.value.set_files(tmp_path / name)

    return load


def figure(locator, unit):
    expect(locator).to_contain_text(re.compile(rf"\d\s?{unit}$"))
    return float(locator.inner_text().removesuffix(unit).replace(",", ""))


def test_a_loaded_area_shows_each_sensors_share_and_gaps_as_the_drones_fly(page, mission, load):
    panel = page.locator("#coverage")
    expect(panel).to_be_hidden()
    area = shapely.transform(shapely.box(-60, -40, 160, 40), GROUND.to_lonlat)
    load("The area to cover", "area.geojson", shapely.to_geojson(area))
    assert figure(panel.locator("b"), "%") == pytest.approx(100 * 124 / 220, abs=0.3)
    expect(panel).to_contain_text(re.compile(r"1 gap of 7,6\d\d m²"))
    press(page, "Next gap")
    expect(page.locator("#toast")).to_contain_text(re.compile(r"Gap 1 of 1: .* 11\.391\d\d°\sE"))
    wait_until(lambda: painted(page, "coverage") > 50_000, "the hatching")

    fly(mission, 1, 110)
    fly(mission, 0, 0, "bravo/sar")
    expect(panel.locator("b")).to_have_text(["100%", re.compile(r"56\.\d%")])
    page.reload()
    expect(panel.locator("article p")).to_have_text(["No gaps", re.compile("1 gap of .*, hatched")])
    page.once("dialog", lambda dialog: dialog.accept())
    press(page, "Remove the area")
    expect(panel).to_be_hidden()
    assert MissionLayers(mission).area() is None


def test_a_drawing_is_measured_and_becomes_a_finding_or_the_area(page, mission):
    at, reading = pixels(page), page.locator("#ruler .reading")
    press(page, "Measure or draw")
    page.mouse.click(*at(-30, 0))
    page.mouse.dblclick(*at(0, 40))
    assert figure(reading, "m") == pytest.approx(50, rel=0.02)
    expect(page.locator("#inspector")).to_be_hidden()
    press(page, "Save as a finding")
    expect(page.locator("#inspector")).to_be_visible()
    expect(page.locator("#ruler")).to_be_hidden()
    (finding,) = wait_until(mission.findings, "the finding")
    assert GROUND.to_metres(finding.geometry["coordinates"]) == pytest.approx(
        np.array([(-30, 0), (0, 40)]), abs=1
    )

    at = pixels(page)
    press(page, "Measure or draw")
    page.locator("#ruler").get_by_text("Area", exact=True).click()
    for corner in (-30, -20), (20, -20), (20, 20), (0, -40):
        page.mouse.click(*at(*corner))
    expect(page.locator("#ruler")).to_contain_text("crosses itself")
    expect(page.get_by_role("button", name="Set as the area to cover")).to_be_disabled()
    page.locator("#ruler").get_by_role("button", name="Undo").click()
    assert figure(reading, "m²") == pytest.approx(1000, rel=0.04)
    press(page, "Set as the area to cover")
    expect(page.locator("#coverage b")).to_have_text("100%")
    page.mouse.click(*at(0, 0))
    expect(page.locator("#inspector-title")).to_contain_text("Building")


def test_positions_are_typed_and_read_in_each_notation(page):
    reading, choice = page.locator("#go-to .reading"), page.get_by_label("Show positions in")
    go_to(page, "11°23'24\"E 47°16'12\"N")
    for notation, text in {
        "degrees": "47.27000° N, 11.39000° E",
        "minutes": "47° 16.200′ N, 11° 23.400′ E",
        "utm": "32T 680780 5237939",
        "mgrs": "32T PT 80779 37939",
    }.items():
        choice.select_option(notation)
        expect(reading).to_have_text(text)
        expect(page.locator("#cursor")).to_contain_text(text[:8])
    go_to(page, "32T PT 807 3793")
    expect(page.locator("#go-to .warning")).to_contain_text("as many digits east as north")
    go_to(page, "11.39 47.27")
    expect(page.locator("#go-to .warning")).to_contain_text("Did the latitude come first?")
    page.reload()
    expect(page.locator("#cursor")).to_contain_text(re.compile(r"\d\d[A-Z]\s[A-Z]{2}\s\d{5}\s\d{5}"))


def test_the_pages_mgrs_is_the_librarys_all_over_the_world(page):
    # Norway's and Svalbard's odd zones, the equator, the antimeridian, other borders, and then anywhere.
    places = [
        (60.1, 4.1),
        (78.2, 10.3),
        (0.0001, 32.6),
        (-0.0001, 32.6),
        (-16.8, 179.9999),
        (-16.8, -179.9999),
    ]
    places += [(47.1, 9.0), (47.1, 5.99999), (47.1, 6.00001), (63.99999, 3.1), (55.99999, 5.9)]
    places += np.random.default_rng(0).uniform((-80, -180), (84, 180), (60, 2)).tolist()
    words = """async (places) => {
        const { position, setNotation } = await import("./static/coordinates.js");
        setNotation("mgrs");
        return places.map((place) => position(L.latLng(place)).replaceAll("\\u00a0", "").padStart(15, "0"));
    }"""
    wait_until(lambda: "°" not in "".join(page.evaluate(words, places)), "the grid")
    assert page.evaluate(words, places) == [mgrs.MGRS().toMGRS(*place) for place in places]


def test_a_click_anywhere_shows_the_best_frames_and_each_opens_whole(visit, mission):
    fly(mission, 1, 30)
    page = visit(mission)
    at, frames = pixels(page), page.locator("#place-frames")
    page.mouse.click(*at(28, 15))
    expect(frames.locator("button")).to_have_count(2)
    wait_until(
        lambda: frames.locator("img").evaluate_all("all => all.every((i) => i.naturalWidth)"), "the crops"
    )
    frames.locator("button").first.click()
    viewer = page.get_by_role("dialog", name="Frame")
    expect(viewer.locator("h2")).to_have_text("alpha/optical/run/1")
    viewer.get_by_role("button", name="Next").click()
    expect(viewer.locator("h2")).to_have_text("alpha/optical/run/0")
    picture, ring = (viewer.locator(part).bounding_box() for part in ("img", ".target"))
    shares = [
        (ring[axis] + 32 - picture[axis]) / picture[side] for axis, side in (("x", "width"), ("y", "height"))
    ]
    assert shares == pytest.approx([0.5 + 28 / 128, 0.5 - 15 / 96], abs=0.02)
    page.keyboard.press("Escape")
    expect(viewer).to_be_hidden()
    expect(frames).to_be_visible()
    page.mouse.click(*at(0, 56))
    expect(frames).to_have_text("No frame shows this place.")


def test_an_overlay_keeps_its_text_as_text_and_a_bad_one_gets_a_plain_message(page, load):
    at, problem = pixels(page), page.locator("#loader .warning")
    load("An overlay", "<i>.kml", "<kml><Placemark>")
    expect(problem).to_contain_text("Not loaded: <i>.kml is not valid XML")
    load("An overlay", "huge.kml", " " * (10 * 2**20 + 1))
    expect(problem).to_contain_text("huge.kml is over 10 MB")

    point = "<Point><coordinates>11.39,47.27</coordinates></Point>"
    words = f"<name>{escape(AWKWARD)}</name><description><![CDATA[<img src=x>]]></description>"
    load("An overlay", "<i>.kml", f"<kml><Placemark>{words}{point}</Placemark></kml>")
    expect(page.locator("#own-layers").get_by_label("<i>.kml")).to_be_checked()
    lines = [shapely.transform(shapely.LineString([(-40, y), (0, y)]), GROUND.to_lonlat) for y in (20, 30)]
    feature = {
        "type": "Feature",
        "properties": {"<u>": 7},
        "geometry": shapely.GeometryCollection(lines).__geo_interface__,
    }
    load("An overlay", "pipes.json", json.dumps(feature))
    expect(page.locator("#loaded-overlays span")).to_have_text(["<i>.kml", "pipes.json"])

    page.reload()
    expect(page.locator("#own-layers").get_by_label("pipes.json")).to_be_checked()
    for place, text in {(0, 0): f"{AWKWARD}description<img src=x>", (-20, 30): "pipes.json<u>7"}.items():
        page.mouse.click(*at(*place))
        expect(page.locator(".overlay-label").last).to_have_text(text, ignore_case=True)
    press(page, "Load a file")
    page.once("dialog", lambda dialog: dialog.accept())
    press(page, "Remove <i>.kml")
    expect(page.locator("#loaded-overlays span")).to_have_text(["pipes.json"])
    page.locator("#own-layers").get_by_label("pipes.json").uncheck()
    wait_until(lambda: not painted(page, "overlays"), "a clear map")


def test_a_finished_mission_shows_its_tracks_and_frames_over_a_base_map_file(visit, page, mission, tmp_path):
    expect(page.get_by_label("Tracks")).to_have_count(0)
    fly(mission, 1, 60)
    with read_mission(mission.folder) as reader:
        page = visit(reader, base_map=write_tiles(tmp_path / "base.mbtiles"))
        expect(page.get_by_label("Tracks")).to_be_checked()
        track = wait_until(lambda: painted(page, "flown"), "the track")
        page.get_by_label("Frames", exact=True).check()
        wait_until(lambda: painted(page, "flown") > track + 2000, "the footprints")
        expect(page.locator("#map .leaflet-control-attribution")).to_have_text("Base map: © Tirol <b>")

        def colours():
            return [
                colour
                for _, colour in Image.open(io.BytesIO(page.screenshot())).convert("RGB").getcolors(2**24)
            ]

        wait_until(lambda: GREEN in colours(), "the base map")
        page.close()
