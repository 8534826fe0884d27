"""Real nodes, fed as autopilots and simulators feed them, and run as deployments run them."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from geo.base_flight import NORTH_UP, turned
from inputs.flights import HFOV_DEG, dji, footprint_m, mavros, ours
from ros.drivers import Driver
from rosgraph_msgs.msg import Clock

from uav_fusion.messages.frame import FrameInfo

CONFIG = Path(__file__).parents[2] / "config"

pytestmark = pytest.mark.slow


def placed(collections):
    return [FrameInfo.from_members(c) for c in collections if c["coordinate_frame"] == "wgs84"]


@pytest.mark.parametrize(
    ("name", "messages_at", "heading_deg"), [("mavros", mavros, 0), ("dji_psdk", dji, 40)]
)
def test_an_autopilot_works_from_its_file(graph, name, messages_at, heading_deg):
    driver = Driver(graph, messages_at, reliable=name == "dji_psdk")
    field = {"hfov_deg": HFOV_DEG} if name == "dji_psdk" else {}
    # As an editor on Windows would save it.
    text = (CONFIG / f"{name}.yaml").read_text().replace(": raw", ": RAW").replace("fix_topic", "Fix_Topic")
    (graph.folder / "saved.yaml").write_text(text, encoding="utf-8-sig", newline="\r\n")
    detector = graph.start_node(
        "detector", "alpha", "--params-file", "saved.yaml", find_objects=False, **field
    )
    detector.says("ready")
    elements = graph.hear_json("/alpha/elements")
    graph.repeat_until(driver.publish, lambda: len(placed(elements)) >= 4, "placed frames")
    assert np.allclose(footprint_m(placed(elements)[-1].view), turned(NORTH_UP, heading_deg), atol=0.1)
    detector.stops_cleanly()


def test_simulated_time_that_stands_still_runs_and_jumps_back(graph):
    driver = Driver(graph, ours, stamps_s=itertools.repeat(0))
    graph.start_node("detector", "alpha", use_sim_time=True, find_objects=False).says("ready")
    elements, clock = graph.hear_json("/alpha/elements"), graph.publisher(Clock, "/clock")
    graph.repeat_until(driver.publish, lambda: placed(elements), "output before there is any clock")
    for now_s in (500, 20):
        tick = Clock()
        tick.clock.sec = now_s
        graph.repeat_until(
            lambda tick=tick: (clock.publish(tick), driver.publish()),
            lambda now_s=now_s: placed(elements)[-1].stamp_s == now_s,
            f"a placed frame at {now_s} s",
        )
    assert len({collection["frame"] for collection in elements}) == len(elements)


def test_several_drones_at_once_with_the_workqueue_layer(graph, monkeypatch):
    monkeypatch.setenv("NUMBA_THREADING_LAYER", "workqueue")
    drones = ("alpha", "bravo", "charlie")
    drivers = [Driver(graph, ours, f"/{drone}/") for drone in drones]
    fuser = graph.start_node("fuser", source="images")
    fuser.says("ready")
    elements, matches = (
        graph.hear_json("/ground_station/elements"),
        graph.hear_json("/ground_station/fused/info"),
    )
    graph.repeat_until(
        lambda: [driver.publish() for driver in drivers],
        lambda: matches and {collection["drone"] for collection in elements} == set(drones),
        "every drone's elements, and a match",
    )
    fuser.stops_cleanly()


def test_a_zero_calibration_is_told_once_and_nothing_is_nan(graph):
    def uncalibrated(stamp_s):
        messages = ours(stamp_s)
        messages["optical/camera_info"].k[:] = 0
        return messages

    driver, detector = Driver(graph, uncalibrated), graph.start_node("detector", "alpha", find_objects=False)
    detector.says("ready")
    elements = graph.hear_json("/alpha/elements")
    graph.repeat_until(driver.publish, lambda: "K is zero" in detector.log, "the cause")
    elements.clear()
    graph.repeat_until(driver.publish, lambda: len(elements) >= 3, "more frames")
    assert detector.log.count("K is zero); calibrate the camera, or set hfov_deg") == 1
    points = [point for feature in elements[-1]["features"] for point in feature["geometry"]["coordinates"]]
    assert points
    assert np.isfinite(points).all()
