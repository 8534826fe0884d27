"""The page in a real browser."""

import io
import json
import re
from contextlib import ExitStack

import numpy as np
import pytest
import shapely
from PIL import Image
from scenes import blocks, keyframe_of, view_at
from waiting import wait_until
from web.browser import find_chromium
from web.operator import expect, open_map, painted, plant_changes, total
from web.survey import AWKWARD, ELEMENTS, ask, fly, open_updates, report, sighting

from uav_fusion.elements import Element
from uav_fusion.geo import Camera, CameraView, Pose
from uav_fusion.messages.health import Health, status_json
from uav_fusion.messages.match import Match
from uav_fusion.messages.observation import Observation
from uav_fusion.web.downloads import FORMATS

pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not find_chromium(), reason="chromium is not on PATH")]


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


def test_a_mark_after_120_findings_has_its_pin_and_its_row(page, station):
    fly(station.mission)
    with station.mission.store.records.transaction():
        for number in range(120):
            station.mission.reviews.add_mark(11.3893 + 1e-5 * number, 47.2703, "")
    open_map(page, station)
    page.get_by_label("Mark a missed point").click()
    page.locator("#map").click(position={"x": 300, "y": 500})
    page.get_by_label("Note").fill("the last")
    page.keyboard.press("Escape")
    expect(page.locator("#findings li").last).to_contain_text("121Marked pointthe last")
    page.locator("#map .pin", has_text="121").click()
    expect(page.get_by_label("Note")).to_have_value("the last")


def test_a_reviewed_line_is_still_a_line_with_lines_off(page, station):
    fly(station.mission)
    station.mission.reviews.add(
        station.mission.elements(classes=["line"])["features"][0], "confirmed", "a wire"
    )
    open_map(page, station)
    page.locator("#findings button").click()
    expect(page.locator("#inspector-title")).to_have_text("1 · Line")
    page.get_by_role("button", name="Reject", exact=True).click()
    expect(page.locator("#findings b")).to_have_text(re.compile("^Line, .*rejected$"))


def test_a_drone_that_sends_seldom_is_well_and_old_frames_are_no_contact(page, station):
    def say(status_silent_s):
        streams = {"status": status_silent_s, "keyframes": 15 + status_silent_s, "optical": 5.5}
        levels = {True: ("stale", "waiting"), False: ("ok", "")}
        healths = [
            Health("alpha", stream, levels[s > 4][0], "", {"silent_s": s}, levels[s > 4][1])
            for stream, s in streams.items()
        ]
        station.live.on_status(status_json(healths))

    fly(station.mission, live=station.live)
    say(0.2)
    open_map(page, station)
    expect(page.locator("#drones .badge")).to_have_text("OK")
    expect(page.locator("#alarm")).to_be_hidden()
    say(50)
    station.live.on_keyframe(sighting(1)[0])
    expect(page.locator("#drones .name p")).to_have_text("Optical · heard 50 s ago")
    expect(page.locator("#drones .badge")).to_have_text("Stale")


def test_a_page_that_is_turned_away_says_why(page, station, seen):
    fly(station.mission)
    with ExitStack() as stack:
        for _ in range(32):
            stack.enter_context(open_updates(station.server.url))
        page.goto(station.server.url)
        expect(page.locator("#alarm")).to_contain_text("32 pages are open already")
    expect(page.locator("#state")).to_have_text("Live")

    station.stop()
    station.start("127.0.0.2")
    open_map(page, station)
    station.stop()
    (station.folder / "page_token").unlink()
    station.start("127.0.0.2")
    expect(page.locator("#alarm")).to_contain_text("This needs the token")
    page.goto("about:blank")
    seen.errors[:] = [error for error in seen.errors if not re.search("WebSocket|Failed to load", error)]


@pytest.mark.parametrize("screen", [{"has_touch": True}], ids=["touch"])
@pytest.mark.parametrize("size", [(360, 740), (768, 1024)], ids=["phone", "tablet"])
def test_on_a_narrow_screen_warnings_are_in_sight_and_no_controls_overlap(page, station, size):
    page.set_viewport_size({"width": size[0], "height": size[1]})
    fly(station.mission, live=station.live)
    fly(station.mission, stream="beta/sar")
    station.live.on_status(report(silent_s=9))
    station.live.on_own_health([Health("", "map", "warn", "the disk is full", code="disk")])
    station.live.paused = True
    open_map(page, station)
    expect(page.get_by_text("alpha: Nothing is arriving; check the radio")).to_be_in_viewport(ratio=1)
    expect(page.get_by_role("button", name="1 warning")).to_be_in_viewport(ratio=1)
    expect(page.locator("#pause use")).to_have_attribute("href", "#i-resume")
    assert page.get_by_text("Resume mapping").bounding_box()["width"] > 50
    page.get_by_text("Swipe", exact=True).click()
    controls = "header :is(h1, .badge, nav > *, #totals), #imagery, #tools, #legend, #cursor, #swipe > *"
    boxes = [each.bounding_box() for each in page.locator(controls).all() if each.is_visible()]
    shapes = [shapely.box(b["x"], b["y"], b["x"] + b["width"], b["y"] + b["height"]) for b in boxes]
    assert shapely.union_all(shapes).area == pytest.approx(shapely.area(shapes).sum(), abs=1)
    assert shapely.box(0, 0, size[0], 2 * size[1]).contains(shapely.union_all(shapes))


def test_two_flights_can_be_swiped_and_a_change_shows_before_and_after(page, station):
    def hue_of(png):
        return "RGB"[np.asarray(Image.open(io.BytesIO(png)).convert("RGB")).mean(axis=(0, 1)).argmax()]

    def hues_on_the_map():
        return [
            hue_of(page.screenshot(clip={"x": x, "y": 420, "width": 20, "height": 20})) for x in (330, 460)
        ]

    for day, tint in enumerate([(1, 0.3, 0.3), (0.3, 1, 0.3), (0.3, 0.3, 1)]):
        picture = (blocks(0) * tint).astype(np.uint8)
        station.mission.add_keyframe(
            keyframe_of(picture, f"d{day}/optical", 0, 1.8e9 + 86_400 * day, view_at(0))
        )
    station.mission.adjust()
    station.mission.paint()
    kinds = [
        "building_appeared",
        "building_destroyed",
        "building_flooded",
        "flooded",
        "road_covered",
        "area_changed",
    ]
    plant_changes(station.mission, kinds, 0.83)
    open_map(page, station, 0)
    expect(page.locator("#findings small")).to_have_text([re.compile(r"83%\sconfidence")] * 6)
    colours = page.locator("#findings .pin").evaluate_all("pins => pins.map(pin => pin.style.background)")
    assert len(set(colours)) == 6
    drawn = """canvas => [...new Set(new Uint32Array(
        canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data.buffer))]
        .map(pixel => `rgb(${pixel & 255}, ${pixel >> 8 & 255}, ${pixel >> 16 & 255})`)"""
    wait_until(lambda: set(colours) <= set(page.locator("#map .elements").evaluate(drawn)), "six looks")

    page.get_by_text("Swipe", exact=True).click()
    wait_until(lambda: hues_on_the_map() == ["G", "B"], "the last two flights")
    page.get_by_label("Layer on the left").select_option(label="2027-01-15 08:00 UTC")
    wait_until(lambda: hues_on_the_map() == ["R", "B"], "the first and the last")
    page.locator("#findings button").first.click()
    expect(page.locator("#before-after small")).to_have_text(["2027-01-16 08:00 UTC", "2027-01-17 08:00 UTC"])
    assert [hue_of(image.screenshot()) for image in page.locator("#before-after img").all()] == ["G", "B"]
    page.locator("#before-after").click()
    expect(page.locator("#swipe-left :checked")).to_have_text("2027-01-16 08:00 UTC")


def test_the_line_for_qgis_gives_tiles_with_no_cookie(page, station):
    station.stop()
    station.start("127.0.0.2")
    fly(station.mission)
    open_map(page, station)
    page.locator("#export summary").click()
    offered = page.locator("#export [data-file]").evaluate_all("all => all.map(each => each.dataset.file)")
    assert sorted(offered) == sorted(FORMATS)
    page.get_by_role("button", name="Live tiles").click()
    expect(page.get_by_text("It holds the station's token")).to_be_visible()
    line = page.get_by_label("Address of the tiles").input_value()
    tile = ask(line, "/" + line.format(z=16, x=34841, y=22978).split("/", 3)[3])
    assert (tile.status, Image.open(io.BytesIO(tile.body)).size) == (200, (256, 256))
