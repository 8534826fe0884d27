"""The station's page with 20,000 elements, beside Leaflet's own canvas layer, and how soon it updates.

    python benchmarks/station_page.py [--keep MISSION_DIR]

It needs playwright, and chromium on PATH. The server and the browser share whatever cores it is given.
"""

import argparse
import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np
import shapely
from shapely import affinity

from uav_fusion.elements import Element
from uav_fusion.geo import Camera, CameraView, LocalFrame, Pose
from uav_fusion.mapping import Mission
from uav_fusion.messages.frame import Frame, FrameId, FrameInfo
from uav_fusion.messages.keyframe import Keyframe
from uav_fusion.messages.observation import Observation
from uav_fusion.station.live import LiveState
from uav_fusion.web import Server

sys.path.append(str(Path(__file__).parents[1] / "test"))
from web.browser import chromium

GROUND = LocalFrame(11.39, 47.27)
CAMERA = Camera((640, 480), 500.0, 500.0, 319.5, 239.5)
COLUMNS, ROWS = 7, 8

# Runs before the page does: keeps each Leaflet map, and when each total was first painted.
WATCH = """
window.maps = [];
window.shownAt = {};
addEventListener("load", () => new MutationObserver(() => {
  const total = document.querySelectorAll("#totals dd")[1].textContent.replace(",", "");
  requestAnimationFrame(() => setTimeout(() => (shownAt[total] ??= Date.now() / 1000)));
}).observe(document.querySelector("#totals"), { subtree: true, childList: true }));
document.addEventListener("load", ({ target }) => {
  if (target.src?.endsWith("leaflet.js")) L.Map.addInitHook(function () { maps.push(this); });
}, true);
"""
MOVE = """async (zoomIn) => {
  const [map] = maps, frame = () => new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
  window.farZoom ??= map.getZoom();
  map.setZoom(farZoom + zoomIn, { animate: false });
  await new Promise((done) => setTimeout(done, 1500));
  const redraws = [], frames = [];
  for (let i = 0; i < 6; i++) {
    const start = performance.now();
    map.panBy([i % 2 ? 20 : -20, 0], { animate: false });
    await frame();
    redraws.push(performance.now() - start);
  }
  const [end, pane] = [performance.now() + 1000, map.getPane("mapPane")];
  const home = L.DomUtil.getPosition(pane);
  for (let last = performance.now(); last < end; ) {
    L.DomUtil.setPosition(pane, home.add([frames.length % 40, 0]));
    await new Promise(requestAnimationFrame);
    frames.push(performance.now() - last);
    last = performance.now();
  }
  L.DomUtil.setPosition(pane, home);
  return [redraws, frames];
}"""
USE_LEAFLET = """async () => {
  const { choose } = await import("./static/choices.js");
  choose({ building: false, road: false, line: false });
  const style = { renderer: L.canvas(), weight: 1.75 };
  L.geoJSON(await (await fetch("api/elements")).json(), { style }).addTo(maps[0]);
}"""


def add_frame(mission, number, houses=(21, 16)):
    """320×240 m of a town, with a road along it and a street's edge under every third row of houses."""
    rng, (row, column) = np.random.default_rng(number), divmod(number, COLUMNS)
    lon, lat = GROUND.to_lonlat([column * 320.0, row * 240.0])[0]
    view = CameraView(CAMERA, Pose(float(lon), float(lat), 250.0))
    info = FrameInfo(
        FrameId("alpha", "optical", "run", number), (1_800_000_000 + number) * 10**9, (640, 480), view
    )
    elements = [Element(shapely.LineString([(0, 241), (639, 241)]), "road", 0.9, {"width_m": 6.0})]
    for across, down in np.ndindex(houses):
        x, y = 12 + 30 * across, 8 + 30 * down
        house = shapely.box(x, y, x + 16, y + 14).difference(shapely.box(x + 9, y + 8, x + 17, y + 15))
        elements.append(Element(affinity.rotate(house, rng.uniform(0, 90)), "building", rng.uniform(0.7, 1)))
        if across % 3 == down % 3 == 0:
            elements.append(Element(shapely.LineString([(x, y + 22), (x + 60, y + 22)]), "line", 0.9))
    picture = cv2.resize(rng.integers(60, 140, (12, 16, 3), np.uint8), (640, 480))
    mission.add_keyframe(Keyframe.encode(Frame(info, picture)))
    mission.add_observation(Observation(info, elements))


def report_moving(page, name):
    for zoom_in, view in ((0, "all in view"), (3, "at street level")):
        redraw_ms, frame_ms = map(statistics.median, page.evaluate(MOVE, zoom_in))
        print(f"{name}, {view}: redraw {redraw_ms:.0f} ms, {1000 / frame_ms:.0f} frames/s while dragged")


def report_delay(page, mission):
    def shown_at_s():
        total = mission.totals()["buildings"]
        return page.wait_for_function(f"() => shownAt[{total}]", polling=200).json_value()

    from_arrival_s, from_mapped_s = [], []
    for number in range(COLUMNS * ROWS, COLUMNS * ROWS + 7):
        arrived_at_s, mapped_at_s, before = time.time(), 0.0, mission.totals()["buildings"]
        add_frame(mission, number, (6, 5))
        busy = True
        while busy:
            busy = mission.update(0)
            if before != (before := mission.totals()["buildings"]):
                mapped_at_s = time.time()
        from_arrival_s.append(shown_at_s() - arrived_at_s)
        from_mapped_s.append(shown_at_s() - mapped_at_s)
    for name, delays_s in (("the mission's change", from_mapped_s), ("a keyframe's arrival", from_arrival_s)):
        print(
            f"{name} to the screen: median {statistics.median(delays_s):.2f} s, worst {max(delays_s):.2f} s"
        )


def measure(mission, browser):
    with Server(mission, LiveState(), host="127.0.0.1", port=0) as server:
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.add_init_script(WATCH)
        started_s = time.time()
        page.goto(server.url)
        shown_s = page.wait_for_function("() => Object.values(shownAt)[0]").json_value()
        print(
            f"{len(mission.elements()['features'])} elements; first drawn after {shown_s - started_s:.2f} s"
        )
        page.get_by_label("Lines").check()
        report_moving(page, "the page")
        page.evaluate("maps[0].setZoom(farZoom, { animate: false }) && null")
        report_delay(page, mission)
        page.evaluate(USE_LEAFLET)
        report_moving(page, "L.geoJSON on a canvas")
        started_s = time.time()
    print(f"the server closed in {time.time() - started_s:.3f} s with the page open")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--keep", type=Path, metavar="MISSION_DIR", help="build the town once, and reuse it")
    kept = parser.parse_args().keep
    with tempfile.TemporaryDirectory() as scratch:
        town = kept or Path(scratch, "town")
        if not town.exists():
            with Mission(town) as mission:
                for number in range(COLUMNS * ROWS):
                    add_frame(mission, number)
                mission.finish()
        with Mission(shutil.copytree(town, Path(scratch, "flown"))) as mission, chromium() as browser:
            measure(mission, browser)


if __name__ == "__main__":
    main()
