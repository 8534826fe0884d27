"""Fly simulated drones for real nodes, and note what comes out on /ground_station."""

import itertools
import time
from collections.abc import Callable, Sequence
from typing import Any

from sensor_msgs.msg import CompressedImage
from std_msgs.msg import String

from uav_fusion.batch.demo_report import FlightLog
from uav_fusion.messages.match import Match
from uav_fusion.ros.base_node import KEPT_MESSAGES
from uav_fusion.ros.lifetime import StopFlag
from uav_fusion.ros.listener import qos
from uav_fusion.ros.processes import NodeProcesses
from uav_fusion.ros.simulated_drone import SimulatedDrone
from uav_fusion.runtime.progress_bar import progress_bar
from uav_fusion.settings.config_file import NodePlan
from uav_fusion.simulation import Drone

_QUIET_S = 1.5


class DemoFlight:
    def __init__(self, rclpy: Any, drones: Sequence[Drone], nodes: NodeProcesses, stop: StopFlag) -> None:
        self.log = FlightLog()
        self._nodes, self._stop = nodes, stop
        self._node = rclpy.create_node("simulation")
        self._executor = rclpy.executors.SingleThreadedExecutor()
        self._executor.add_node(self._node)
        self._drones = {drone.name: SimulatedDrone(self._node, drone) for drone in drones}
        self._heard_at_s = 0.0
        self._listen(String, "fused/info", lambda m: self.log.matches.append(Match.from_json(m.data)))
        self._listen(String, "elements", lambda m: self.log.elements.append(m.data))
        self._listen(CompressedImage, "fused/image/compressed", self._on_fused)

    def start_nodes(self, mission_dir: str, spool_dir: str, port: int) -> None:
        """Start every node, and wait until all are ready."""
        first, *others = self._drones
        on_board = {"spool_dir": spool_dir}
        # The second look would take the drones' share of this computer.
        on_ground = {"mission_dir": mission_dir, "port": port, "second_look": False}
        self._nodes.start(NodePlan("station", "", on_ground))
        self._nodes.start(NodePlan("fuser", "", {}))
        self._nodes.start(NodePlan("detector", first, on_board))
        # On a first run, the other detectors then find their kernels compiled.
        self._spin_until(lambda: self._drones[first].is_heard)
        for name in others if not self._stop.raised else ():
            self._nodes.start(NodePlan("detector", name, on_board))
        topics = ["/ground_station/keyframes", *(f"/{name}/link/keyframes" for name in self._drones)]
        self._spin_until(lambda: all(drone.is_heard for drone in self._drones.values()))
        self._spin_until(lambda: all(map(self._node.count_subscribers, topics)))

    def fly(self, seconds: float, rate_hz: float) -> None:
        """Fly for `seconds`, or for ever if 0, then wait for the last results."""
        self.log.start_ns, start_s = time.time_ns(), time.monotonic()
        with progress_bar("seconds flown", total=round(seconds) or None) as bar:
            for step in itertools.count():
                flown_s = round(step / rate_hz, 3)
                self._spin_to(start_s + flown_s)
                if self._stop.raised or 0 < seconds <= flown_s:
                    break
                # A computer too slow for the rate skips frames, as a camera would.
                if time.monotonic() < start_s + flown_s + 1 / rate_hz:
                    for drone in self._drones.values():
                        drone.publish(flown_s, self.log.start_ns + round(flown_s * 1e9))
                    self.log.times_s.append(flown_s)
                bar.update(int(flown_s) - bar.n)
        self._heard_at_s = time.monotonic()
        self._spin_until(lambda: time.monotonic() > self._heard_at_s + _QUIET_S)

    def _listen(self, kind: type, topic: str, keep: Callable[[Any], None]) -> None:
        def callback(message: Any) -> None:
            self._heard_at_s = time.monotonic()
            keep(message)

        self._node.create_subscription(kind, f"/ground_station/{topic}", callback, qos(KEPT_MESSAGES))

    def _on_fused(self, message: CompressedImage) -> None:
        self.log.fused_jpeg = bytes(message.data)

    def _spin_to(self, due_s: float) -> None:
        self._spin_until(lambda: time.monotonic() >= due_s)

    def _spin_until(self, condition: Callable[[], bool]) -> None:
        while not (self._stop.raised or condition()):
            self._nodes.check()
            self._executor.spin_once(timeout_sec=0.02)
