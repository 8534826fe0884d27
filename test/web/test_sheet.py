"""The sheet that the page prints, in a real browser."""

import io
import re
import shutil
import subprocess

import numpy as np
import pytest
from PIL import Image
from waiting import wait_until
from web.browser import find_chromium
from web.operator import expect, open_map, pages_of, painted, plant_changes
from web.survey import fly, house

pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not find_chromium(), reason="chromium is not on PATH")]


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


def test_the_sheet_says_what_it_shows(page, station):
    fly(station.mission)
    fly(station.mission, stream="beta/sar")
    plant_changes(station.mission, ["flooded"] * 3)
    open_map(page, station)
    page.get_by_label("Changes").uncheck()
    page.locator("#confidence").fill("75")
    page.get_by_text("Swipe", exact=True).click()
    page.get_by_role("button", name="Print").click()
    expect(page.locator("#sheet-totals")).to_contain_text(re.compile(r"Buildings1Roads.*ChangesHidden"))
    expect(page.locator("#sheet-more")).to_have_text(
        "Left out by the layers and the confidence chosen: 3 findings."
    )
    expect(page.locator("#sheet-accuracy")).to_contain_text(
        re.compile("camera pictures, the left side of the swipe.*under 75%.*Hidden: changes")
    )
    expect(page.locator("#sheet-legend")).not_to_contain_text("Flooded")


@pytest.mark.skipif(not shutil.which("pdftoppm"), reason="pdftoppm is not on PATH")
def test_the_browsers_own_print_gives_the_sheet_with_its_picture_and_an_unsaved_note(page, station):
    fly(station.mission)
    open_map(page, station)
    wait_until(lambda: painted(page, ".mosaic canvas") > 100_000, "the mosaic")
    expect(page.locator(".mosaic canvas:not(.leaflet-tile-loaded)")).to_have_count(0)
    page.locator("#map").click()
    page.get_by_label("Note").fill("only just typed")
    pdf = page.pdf(format="A4", landscape=True)
    text = subprocess.check_output(["pdftotext", "-", "-"], input=pdf).decode()
    assert all(words in text for words in ("Printed", "only just typed")) and "Export" not in text
    paper = Image.open(io.BytesIO(subprocess.check_output(["pdftoppm", "-r", "30", "-png"], input=pdf)))
    assert (np.asarray(paper)[80:160, 60:200].min(axis=2) < 240).mean() > 0.9
    expect(page.locator("#findings q")).to_have_text("only just typed")
    expect(page.locator("#map")).to_be_visible()
