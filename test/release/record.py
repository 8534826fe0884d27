"""Record what a release offers and stores, for the tests that hold later versions to it.

    PYTHONPATH=CHECKOUT:test python test/release/record.py test/release/COMMIT

CHECKOUT is a checkout of the release. Two of its simulated drones fly over the town with no link, so that
their spools fill. Then its fuser and station start, and an operator reviews the map.
"""

import json
import os
import sys
import tempfile
import zipfile
from pathlib import Path

from release import interface
from release.nodes import DRONES, ask, spooled, start_ground
from ros.graph import Graph

from uav_fusion.ros.environment import free_domain, isolated_environment
from uav_fusion.ros.simulated_drone import SimulatedDrone
from uav_fusion.simulation import Town, fleet

TIMES_S = (2, 4, 6)
START_NS = 1_780_000_000 * 10**9
SMALL = {"keyframe_side_px": 400, "keyframe_quality": 60, "max_lines": 20}


def fill_spools(graph, spools, stored):
    """Returns the detectors, started again with their spools full."""
    for drone, spool in zip(fleet(Town(), count=2), spools, strict=True):
        detector = graph.start_node("detector", drone.name, spool_dir=spool.parent, **SMALL)
        sensors = SimulatedDrone(graph.node, drone)
        status = graph.hear_json(f"/{drone.name}/link/status")
        graph.until(lambda status=status: len(status) > 1, "the detector", 400)
        for count, t_s in enumerate(TIMES_S, 1):
            sensors.publish(t_s, START_NS + t_s * 10**9)
            graph.until(lambda spool=spool, count=count: len(spooled(spool)) == 2 * count, "the keyframe")
        detector.stops_cleanly()
        for path in (spool, Path(f"{spool}-wal")):
            stored.write(path, f"spools/{drone.name}.0{path.suffix}")
    return [graph.start_node("detector", name, spool_dir=spools[0].parent) for name in DRONES]


def review(url):
    features = ask(f"{url}api/elements")["features"]
    first, second, *_ = (feature for feature in features if feature["properties"]["class"] == "building")
    lon, lat = first["geometry"]["coordinates"][0][0]
    for members in (
        {"element": first["id"], "verdict": "confirmed", "note": "школа, <b>roof</b> holed"},
        {"element": second["id"], "verdict": "rejected"},
        {"lon": lon + 1e-4, "lat": lat, "note": "=a shed that was missed"},
    ):
        ask(f"{url}api/reviews", members)


def record(graph, stored):
    spools = [graph.folder / f"{name}.{os.environ['ROS_DOMAIN_ID']}.spool" for name in DRONES]
    detectors = fill_spools(graph, spools, stored)
    ground, url = start_ground(graph, graph.folder / "mission")
    graph.until(lambda: not any(map(spooled, spools)), "the spools to empty")
    graph.until(lambda: ask(f"{url}api/status")["totals"]["frames_placed"] == 6, "the map")
    graph.until(lambda: ask(f"{url}api/status")["fusion"]["accepted"], "a match")
    described = {"topics": interface.topics(graph), "status": ask(f"{url}api/status")}
    for node in (*detectors, *ground):
        node.stops_cleanly()

    mission = graph.folder / "mission"
    assert graph.start("export", mission, "--finish", "--out", graph.folder / "first").popen.wait() == 0
    ground, url = start_ground(graph, mission)
    review(url)
    for node in ground:
        node.stops_cleanly()
    assert graph.start("export", mission, "--out", graph.folder / "exported").popen.wait() == 0
    for path in [*mission.iterdir(), *(graph.folder / "exported").iterdir()]:
        stored.write(path, path.relative_to(graph.folder))
    return described


def main(out):
    out.mkdir(exist_ok=True)
    os.environ.update(isolated_environment(free_domain()))
    with (
        tempfile.TemporaryDirectory() as folder,
        zipfile.ZipFile(out / "stored.zip", "w", zipfile.ZIP_DEFLATED) as stored,
    ):
        graph = Graph(Path(folder))
        try:
            described = record(graph, stored)
        finally:
            graph.close()
    for name in ("members", "flags", "parameters", "launch_arguments"):
        described[name] = getattr(interface, name)()
    sections = (
        f'"{title}": {{\n' + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in rows.items()) + "\n}"
        for title, rows in described.items()
    )
    (out / "interface.json").write_text("{\n" + ",\n".join(sections) + "\n}\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
