"""Fly a camera drone and a radar drone over a bad link, and compare the map with an undisturbed run's.

    sudo .venv/bin/python benchmarks/bad_link.py [TRIAL…]

Each drone and the ground is a network namespace of its own. The drones pass over their ground only once.
"""

import signal
import sqlite3
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import shapely
from hosts import Conditions, Network

from uav_fusion.geo import LocalFrame
from uav_fusion.mapping import Mission

DRONES = ["drone1", "drone2"]
# Of the simulation's own time, in which a lap takes 40 s.
FLOWN_S = 20
WINDOW_S = 10


@dataclass(frozen=True)
class Trial:
    """`events` say, by second, "blackout", "clear", or the node to kill and start again."""

    seconds: int
    conditions: Conditions = field(default_factory=Conditions)
    events: dict[int, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Outcome:
    keyframes: int
    area_m2: float
    buildings: np.ndarray
    mean_kbit_s: float
    peak_kbit_s: float
    drained_after_s: float


ROUGH = {10: "blackout", 70: "clear", 80: "drone1", 88: "drone2", 96: "fuser", 104: "station"}
TRIALS = {
    "loss, blackout, kills": Trial(112, Conditions(loss=0.1), ROUGH),
    "multicast blocked": Trial(30, Conditions(multicast=False)),
    "200 ms delay": Trial(30, Conditions(delay_s=0.2)),
    "slow link": Trial(30, Conditions(kbit_s=500)),
}


def wait_for(condition: Callable[[], object], what: str, seconds: float = 300) -> None:
    deadline_s = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline_s:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.1)


class Fleet:
    def __init__(self, network: Network, folder: Path) -> None:
        self.network, self.folder, self.processes = network, folder, {}

    def start(self, name: str) -> None:
        ground = self.network.hosts["ground"]
        if name in DRONES:
            words = ["detector", "--ros-args", "-r", f"__ns:=/{name}", "-p", f"spool_dir:={self.folder}"]
            words += [] if self.network.conditions.multicast else ["-p", f"peers:=['{ground.address}']"]
        else:
            words = [name, "--ros-args", "-p", f"mission_dir:={self.folder / 'mission'}"]
            words += ["-p", "second_look:=false"]
        host = self.network.hosts.get(name, ground)
        self.processes[name] = host.python("-m", "uav_fusion", *words, log=self.folder / f"{name}.log")

    def is_ready(self, name: str) -> bool:
        log = (self.folder / f"{name}.log").read_text()
        if self.processes[name].poll() is not None:
            raise RuntimeError(f"{name} ended:\n{log}")
        return "ready" in log

    def backlog(self) -> int:
        counts = []
        for path in self.folder.glob("*.spool"):
            with closing(sqlite3.connect(path)) as spool:
                counts.append(spool.execute("SELECT count(*) FROM parcels").fetchone()[0])
        return sum(counts)

    def fly(self, trial: Trial, flown_s: float) -> tuple[float, float]:
        """Return when the flight began and ended."""
        for name in ("station", "fuser", *DRONES):
            self.start(name)
        wait_for(lambda: all(map(self.is_ready, self.processes)), "the nodes", 600)
        arguments = (time.time_ns(), trial.seconds, flown_s / trial.seconds)
        for drone in DRONES:
            self.processes[f"{drone} sensors"] = self.network.hosts[drone].python(
                Path(__file__).with_name("sensors.py"),
                drone,
                *arguments,
                log=self.folder / f"{drone} sensors.log",
            )
        wait_for(lambda: all(map(self.is_ready, self.processes)), "the sensors")
        start_s = time.monotonic()
        for second, event in sorted(trial.events.items()):
            wait_for(lambda second=second: time.monotonic() >= start_s + second, event)
            self.network.blackout = event == "blackout"
            if event in self.processes:
                self.processes[event].kill()
                self.processes[event].wait()
                self.start(event)
        for drone in DRONES:
            self.processes[f"{drone} sensors"].wait(trial.seconds + 60)
        return start_s, time.monotonic()

    def stop(self) -> None:
        for process in self.processes.values():
            process.terminate()
        for process in self.processes.values():
            process.wait()


def run(trial: Trial, folder: Path, flown_s: float = FLOWN_S) -> Outcome:
    with closing(Network(["ground", *DRONES], trial.conditions)) as network:
        fleet = Fleet(network, folder)
        try:
            start_s, landed_s = fleet.fly(trial, flown_s)
            wait_for(lambda: not fleet.backlog(), "the spools to empty")
            end_s = time.monotonic()
        finally:
            fleet.stop()
    seconds = np.arange(start_s, end_s)
    kbit = [
        np.histogram(t, seconds, weights=n / 125)[0]
        for t, n in (np.array(network.hosts[d].sent).T for d in DRONES)
    ]
    peak = max(np.convolve(each, np.ones(WINDOW_S) / WINDOW_S).max() for each in kbit)

    with Mission(folder / "mission") as mission:
        mission.finish()
        totals, features = mission.totals(), mission.elements(classes=["building"])["features"]
        keyframes = mission.counts()["keyframes"]
    buildings = np.array([shapely.geometry.shape(feature["geometry"]) for feature in features])
    return Outcome(
        keyframes, totals["area_m2"], buildings, np.max(np.mean(kbit, axis=1)), peak, end_s - landed_s
    )


def compared(outcome: Outcome, undisturbed: Outcome) -> dict[str, float]:
    """`buildings` is the share of the undisturbed run's that have a counterpart."""
    to_metres = LocalFrame(*undisturbed.buildings[0].centroid.coords[0]).to_metres
    found, expected = (shapely.transform(each.buildings, to_metres) for each in (outcome, undisturbed))
    merged = shapely.union_all(found)
    return {
        "keyframes": outcome.keyframes / undisturbed.keyframes,
        "area": outcome.area_m2 / undisturbed.area_m2,
        "buildings": np.mean(
            shapely.area(shapely.intersection(expected, merged)) > 0.3 * shapely.area(expected)
        ),
        "doubled_area": shapely.area(found).sum() / merged.area - 1,
        "mean_kbit_s": outcome.mean_kbit_s,
        "peak_kbit_s": outcome.peak_kbit_s,
        "drained_after_s": outcome.drained_after_s,
    }


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the namespaces are removed.
    undisturbed: dict[int, Outcome] = {}
    for name, trial in TRIALS.items():
        if sys.argv[1:] and not any(word in name for word in sys.argv[1:]):
            continue
        with tempfile.TemporaryDirectory() as calm, tempfile.TemporaryDirectory() as rough:
            if trial.seconds not in undisturbed:
                undisturbed[trial.seconds] = run(Trial(trial.seconds), Path(calm))
            figures = compared(run(trial, Path(rough)), undisturbed[trial.seconds])
        print(f"{name}:", {key: round(float(value), 3) for key, value in figures.items()}, flush=True)


if __name__ == "__main__":
    main()
