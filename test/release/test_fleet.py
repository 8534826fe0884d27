"""A fleet need not be upgraded all at once."""

import os
import subprocess
from pathlib import Path

import pytest
from release import interface
from release.nodes import DRONES, ask, spooled, start_ground

from uav_fusion.ros.simulated_drone import SimulatedDrone
from uav_fusion.simulation import Town, fleet

pytestmark = pytest.mark.slow


def spools_in_this_domain(stored):
    for path in list((stored / "spools").iterdir()):
        path.rename(path.with_name(path.name.replace(".0.", f".{os.environ['ROS_DOMAIN_ID']}.")))
    return sorted((stored / "spools").glob("*.spool"))


def totals(url):
    return ask(f"{url}api/status")["totals"]


def test_an_upgraded_drone_sends_its_old_spool_on_the_same_topics(graph, stored, offered):
    spools = spools_in_this_domain(stored)
    waiting = {frame for spool in spools for _, frame in spooled(spool)}
    assert len(waiting) == 6
    elements = graph.hear_json("/ground_station/elements")
    _, url = start_ground(graph, graph.folder / "mission")
    for name in DRONES:
        graph.start_node("detector", name, spool_dir=stored / "spools")

    graph.until(lambda: not any(map(spooled, spools)), "the spools to empty", 400)
    graph.until(lambda: totals(url)["frames_placed"] == 6 and totals(url)["buildings"] > 30, "the map")
    graph.until(lambda: {collection["frame"] for collection in elements} == waiting, "every frame's elements")
    graph.until(lambda: offered["topics"].items() <= interface.topics(graph).items(), "the same topics")
    drone = ask(f"{url}api/status")["drones"]["drone1"]
    assert offered["status"]["drones"]["drone1"].keys() <= drone.keys()


def test_a_drone_that_still_runs_the_release_feeds_this_station(graph, release, tmp_path):
    checkout = tmp_path / "checkout"
    checkout.mkdir()
    archive = ["git", "-C", Path(__file__).parents[2], "archive", release.name, "uav_fusion"]
    if (source := subprocess.run(archive, capture_output=True)).returncode:
        pytest.skip(f"this copy has no git history that holds {release.name}")
    subprocess.run(["tar", "-x", "-C", checkout], input=source.stdout, check=True)
    run_release = (
        f"import sys; sys.path.insert(0, {str(checkout)!r}); import uav_fusion.cli as cli; "
        "print(cli.__file__, flush=True); cli.main()"
    )
    detector = graph.python("-c", run_release, "detector", "--ros-args", "-r", "__ns:=/drone1")
    _, url = start_ground(graph, graph.folder / "mission")
    detector.says("ready")
    assert str(checkout) in detector.log

    sensors = SimulatedDrone(graph.node, fleet(Town())[0])
    graph.repeat_until(
        lambda: sensors.publish(2, 1_780_000_002 * 10**9),
        lambda: totals(url)["buildings"] > 10,
        "the old drone's buildings",
    )
    graph.until(lambda: int(graph.health("fuser: drone1 link").get("used", 0)) >= 2, "its acknowledgements")
    assert all(graph.health(f"station: {stream}")["dropped"] == "0" for stream in ("keyframes", "elements"))
    detector.stops_cleanly()
