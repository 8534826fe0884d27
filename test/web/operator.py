"""A station to open the page on, and what an operator does there."""

import re
from urllib.parse import urlsplit

import shapely

from uav_fusion.elements import Element
from uav_fusion.mapping import Mission
from uav_fusion.station.live import LiveState
from uav_fusion.web import Server


def expect(locator):
    from playwright.sync_api import expect

    expect.set_options(timeout=30_000)
    return expect(locator)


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


def plant_changes(mission, kinds, confidence=0.9):
    """In a row of 12 m squares, north of the house."""
    west, _, _, north = mission.bounds()
    squares = (
        shapely.box(west + 8 + 19 * n, north - 40, west + 20 + 19 * n, north - 28) for n in range(len(kinds))
    )
    changes = [
        Element(square, "change", confidence, {"kind": kind, "area_m2": 144})
        for square, kind in zip(squares, kinds, strict=True)
    ]
    mission.store.elements.replace_class("change", changes)
