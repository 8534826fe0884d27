"""Nothing that the operator says is lost, in either browser."""

import json
import re

import pytest
from waiting import wait_until
from web.browser import chromium, find_chromium, find_firefox, firefox
from web.operator import expect, open_map, painted, plant_changes
from web.survey import AWKWARD, fly

pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
pytestmark = pytest.mark.slow
PARTS = (".part", ".crdownload")


@pytest.fixture(scope="module")
def downloads(tmp_path_factory):
    return tmp_path_factory.mktemp("downloads")


@pytest.fixture(scope="module", params=["chromium", "firefox"])
def browser(request, downloads):
    find, launch = {"chromium": (find_chromium, chromium), "firefox": (find_firefox, firefox)}[request.param]
    if not find():
        pytest.skip(f"{request.param} is not on PATH")
    with launch(downloads_path=downloads) as browser:
        yield browser


@pytest.fixture(autouse=True)
def flown(station):
    fly(station.mission)


def said(station):
    return [(review.verdict, review.note) for review in station.mission.reviews.all()]


def type_on_the_house(page, note):
    page.locator("#map").click()
    page.get_by_label("Note").fill(note)


def test_a_double_click_on_save_removes_nothing_and_removal_can_be_undone(page, station):
    open_map(page, station)
    wait_until(lambda: painted(page, ".mosaic canvas") > 100_000, "the mosaic")
    page.get_by_label("Mark a missed point").click()
    type_on_the_house(page, AWKWARD)
    save = page.get_by_role("button", name="Save note").bounding_box()
    page.mouse.click(save["x"] + 20, save["y"] + 20)
    expect(page.locator("#findings q")).to_have_text(AWKWARD)
    page.mouse.click(save["x"] + 20, save["y"] + 20)
    assert page.get_by_role("button", name="Remove mark").bounding_box()["x"] > save["x"] + save["width"]

    page.get_by_role("button", name="Remove mark").click()
    expect(page.locator("#findings li")).to_have_count(0)
    page.get_by_role("button", name="Undo").click()
    expect(page.locator("#findings li")).to_contain_text(f"1Marked point{AWKWARD}")


def test_a_typed_note_is_saved_by_a_reload_a_print_and_an_export(page, station, downloads):
    def exported():
        texts = [path.read_text() for path in set(downloads.iterdir()) - earlier if path.suffix not in PARTS]
        return texts and texts[0].rstrip().endswith("}") and json.loads(texts[0])

    earlier = set(downloads.iterdir())
    open_map(page, station)
    type_on_the_house(page, "before a reload")
    page.reload()
    expect(page.locator("#findings q")).to_have_text("before a reload")

    page.locator("#findings button").click()
    page.get_by_label("Note").fill("before printing")
    page.get_by_role("button", name="Print").click()
    expect(page.locator("#sheet-findings q")).to_have_text(["before printing"])
    page.get_by_role("button", name="Back to the map").click()

    page.get_by_label("Note").fill("before an export")
    page.locator("#export summary").click()
    page.get_by_role("button", name="GeoJSON").click()
    wait_until(exported, "the file")  # Playwright does not hear of it from Firefox.
    rows = [feature["properties"] for feature in exported()["features"]]
    assert [(row["finding"], row["note"]) for row in rows if "note" in row] == [(1, "before an export")]


def test_notes_and_marks_made_offline_outlive_their_page(page, station, seen):
    open_map(page, station)
    station.stop()
    expect(page.locator("#state")).to_have_text("Offline")
    type_on_the_house(page, "roof is gone")
    page.keyboard.press("Escape")
    page.keyboard.press("Escape")
    page.locator("#map").click()
    expect(page.get_by_label("Note")).to_have_value("roof is gone")
    page.get_by_label("Mark a missed point").click()
    page.locator("#map").click(position={"x": 300, "y": 400})
    page.get_by_label("Note").fill("a stranded car")
    page.keyboard.press("Escape")
    expect(page.locator("#alarm")).to_contain_text("This device keeps 2 notes")
    page.goto("about:blank")
    seen.errors[:] = [error for error in seen.errors if not re.search("net::ERR_|connection", error)]

    station.start()
    open_map(page, station)
    expect(page.locator("#findings q")).to_have_count(2)
    assert {(each.class_name, each.note) for each in station.mission.findings()} == {
        ("building", "roof is gone"),
        ("mark", "a stranded car"),
    }
    expect(page.locator("#alarm")).to_be_hidden()


def test_on_a_slow_link_a_verdict_and_a_note_are_both_kept(page, station):
    open_map(page, station)
    page.locator("#map").click()
    # While the mission is locked, no write is answered.
    with station.mission.store.records.transaction():
        page.get_by_role("button", name="Reject", exact=True).click()
        page.get_by_label("Note").fill("a lorry")
        page.get_by_role("button", name="Save note").click()
    wait_until(lambda: said(station) == [("rejected", "a lorry")], "both")


def test_two_pages_that_edit_one_note_keep_both_and_the_second_is_told(page, browser, station):
    with browser.new_context() as tablet:
        for each, note in ((page, "north wall is down"), (other := tablet.new_page(), "gas is off")):
            open_map(each, station)
            type_on_the_house(each, note)
        other.get_by_role("button", name="Confirm", exact=True).click()
        wait_until(lambda: said(station) == [("confirmed", "gas is off")], "the other page's word")
    page.get_by_role("button", name="Save note").click()
    expect(page.locator("#toast")).to_contain_text("Both are kept")
    expect(page.get_by_label("Note")).to_have_value("gas is off\nnorth wall is down")
    assert said(station) == [("confirmed", "gas is off\nnorth wall is down")]


def test_keys_step_through_the_findings_and_no_number_changes(page, station):
    mark = station.mission.reviews.add_mark(11.39, 47.2699, "")
    plant_changes(station.mission, ["flooded", "building_destroyed", "area_changed"])
    open_map(page, station)
    for key, title in zip("nnnpcr", (1, 2, 3, 2, 3, 4), strict=True):
        page.keyboard.press(key)
        expect(page.locator("#inspector-title")).to_contain_text(f"{title} · ")
    page.get_by_label("Note").press_sequentially("crop")
    page.keyboard.press("Escape")
    station.mission.reviews.remove(mark)
    rows = [
        "2Flooded, 144 m², confirmed",
        "3Building destroyed, 144 m², rejected",
        "4Area changed, 144 m²crop",
    ]
    expect(page.locator("#findings li")).to_contain_text(rows)
    expect(page.locator("#map .pin")).to_have_text(["2", "4"])
    exported = [feature["properties"] for feature in station.mission.reviewed_elements()["features"]]
    assert {row["finding"]: row["kind"] for row in exported if "finding" in row} == {
        2: "flooded",
        3: "building_destroyed",
        4: "area_changed",
    }
