"""A station that is killed, starved of disk and fed at random ends with the undisturbed map."""

import json
import os
import pickle
import resource
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import shapely
from mapping.surveys import Suburb, add
from waiting import wait_until

from uav_fusion.mapping import Mission, read_mission
from uav_fusion.mapping.plane import GroundGrid

SUBURB = Suburb()
STATION = """
import pickle, sys
from uav_fusion.mapping import Mission
from uav_fusion.station.station import Station
messages = pickle.load(open(sys.argv[2], "rb"))
station = Station(Mission(sys.argv[1], workers=2, live=True), lambda drone, ack: print(ack, flush=True))
for line in sys.stdin:
    station.receive(*messages[int(line)])
"""


def children(pid):
    return [
        int(child)
        for path in Path(f"/proc/{pid}/task").glob("*/children")
        for child in path.read_text().split()
    ]


class Victim:
    def __init__(self, folder, acknowledged):
        command = [sys.executable, "-c", STATION, folder / "mission", folder / "messages"]
        self.process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        )
        self.acks = 0
        self._listener = threading.Thread(target=self._listen, args=[acknowledged])
        self._listener.start()

    def _listen(self, acknowledged):
        for ack in map(json.loads, self.process.stdout):
            acknowledged.update((kind, frame) for kind in ("keyframes", "elements") for frame in ack[kind])
            self.acks += 1

    def send(self, numbers):
        self.process.stdin.writelines(f"{number}\n" for number in numbers)
        self.process.stdin.flush()

    def deliver(self, numbers):
        before = self.acks
        self.send(numbers)
        wait_until(lambda: self.acks >= before + len(numbers), "acknowledgements")

    def workers(self):
        with suppress(OSError):
            return [worker for server in children(self.process.pid) for worker in children(server)]

    def limit_files(self, size_bytes):
        resource.prlimit(self.process.pid, resource.RLIMIT_FSIZE, (size_bytes, resource.RLIM_INFINITY))

    def kill(self):
        workers = self.workers() or []
        self.process.kill()
        self._listener.join(60)
        self.process.__exit__(None, None, None)
        # A process that has ended has no command line.
        wait_until(
            lambda: not any(Path(f"/proc/{pid}/exe").exists() for pid in workers), "the workers to end"
        )


def map_of(mission, grid):
    buildings = SUBURB.shapes(mission.elements()["features"])
    return buildings, mission.picture("optical", grid.matrix, grid.size).astype(float), mission.totals()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("CHAOS_SEEDS", 1))))
def test_nothing_is_lost(tmp_path, seed):
    rng, norths = np.random.default_rng(seed), range(-60, 61, 30)
    shots = SUBURB.leg(-30, norths=norths) + SUBURB.leg(30, "bravo", 180, norths=norths)
    messages = [("keyframes", shot.keyframe.data) for shot in shots]
    messages += [("elements", shot.observation.to_json()) for shot in shots]
    names = [(kind, str(shot.frame.info.id)) for kind in ("keyframes", "elements") for shot in shots]
    (tmp_path / "messages").write_bytes(pickle.dumps(messages))
    acknowledged, station = set(), None
    try:
        station = Victim(tmp_path, acknowledged)
        for mishap in rng.permutation(["station", "station", "worker", "worker", "disk", "disk"]):
            station.deliver(rng.integers(0, len(messages), 3))
            with read_mission(tmp_path / "mission") as mission:
                moment = mission.revision + rng.integers(1, 12)
                wait_until(
                    lambda m=mission, at=moment: m.revision >= at or not m.totals()["lag_s"], "some mapping"
                )
            if mishap == "station":
                station.send(rng.integers(0, len(messages), 3))
                station.kill()
                station = Victim(tmp_path, acknowledged)
            elif mishap == "worker":
                for worker in (station.workers() or [])[:1]:
                    os.kill(worker, signal.SIGKILL)
            else:
                known = rng.choice([n for n, name in enumerate(names) if name in acknowledged])
                before = station.acks
                station.limit_files(1)
                # A repeat needs no disk, so its acknowledgement shows that the rest have been tried.
                station.send([*[n for n, name in enumerate(names) if name not in acknowledged][:2], known])
                wait_until(lambda s=station, count=before: s.acks > count, "the repeat's acknowledgement")
                station.limit_files(resource.RLIM_INFINITY)
        # As drones do, send again only what was never acknowledged.
        station.deliver(rng.permutation([n for n, name in enumerate(names) if name not in acknowledged]))
        with read_mission(tmp_path / "mission") as mission:
            wait_until(lambda: not mission.totals()["lag_s"], "the map to be complete")
            grid = GroundGrid.around(mission.bounds(), 1.0)
            buildings, picture, totals = map_of(mission, grid)
    finally:
        station.kill()
    with Mission(tmp_path / "calm") as calm:
        add(calm, shots)
        calm.finish()
        calm_buildings, calm_picture, calm_totals = map_of(calm, grid)
    for name in ("frames_placed", "frames_matched", "buildings", "jobs_set_aside", "frames_refused"):
        assert totals[name] == calm_totals[name]
    ours, theirs = shapely.union_all(buildings), shapely.union_all(calm_buildings)
    assert (ours & theirs).area > 0.9 * (ours | theirs).area
    assert np.abs(picture - calm_picture).mean() < 2
