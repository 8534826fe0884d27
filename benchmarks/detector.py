"""The whole detector on one core, from a DDS image in to /<drone>/elements out, beside EDLines alone.

A camera on another core sends real frames at 30 Hz. Objects and keyframes are on, and the link is read.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import zlib
from dataclasses import dataclass
from typing import Any
from unittest.mock import patch

import cv2
import numpy as np
from dataset import drone_frames
from line_peers import edlines, grey_of
from processes import cpu_s, descendants, memory_mb, on_cores
from tasks import parser_for, timed

from uav_fusion.ros.environment import free_domain, isolated_environment
from uav_fusion.ros.lifetime import ros_context
from uav_fusion.ros.processes import NodeProcesses
from uav_fusion.settings.config_file import NodePlan

RATE_HZ, SETTLE_S = 30, 8
# The view pans over each photo for a second, as it does in flight, and then cuts to the next.
PAN_PX = 4


@dataclass(frozen=True)
class Case:
    """With a `height_m` the drone has a pose. `rivals` are busy processes on the detector's core.

    Unless it is `heard`, nothing subscribes to its `elements`. With `cuts`, every frame shows new ground.
    A detector that `compiles` starts with no kernels cached.
    """

    height_m: float = 0
    rivals: int = 0
    heard: bool = True
    cuts: bool = False
    compiles: bool = False


CASES = {
    "pose": Case(height_m=60),
    "no-pose": Case(),
    "new-ground": Case(cuts=True),
    "unheard": Case(height_m=60, heard=False),
    "crowded": Case(height_m=60, rivals=5),
    "first-start": Case(height_m=60, compiles=True),
}


class Drone:
    """The camera and the autopilot, and a listener to what the detector says."""

    def __init__(self, node: Any, frames: list[np.ndarray], case: Case) -> None:
        from sensor_msgs.msg import CompressedImage, Image, Imu, NavSatFix
        from std_msgs.msg import String, UInt8MultiArray

        from uav_fusion.ros.listener import qos

        self._frames, self._height_m, self._cuts, self._count = frames, case.height_m, case.cuts, 0
        self._images = node.create_publisher(Image, "optical/image_raw", qos(2, reliable=False))
        self._fixes = node.create_publisher(NavSatFix, "gps/fix", qos(5))
        self._attitudes = node.create_publisher(Imu, "imu/data", qos(5))
        self.heard: list[tuple[float, str | bytes]] = []
        self.statuses: list[str] = []
        if case.heard:
            node.create_subscription(String, "elements", lambda m: self._hear(m.data), 30)
        node.create_subscription(String, "link/status", lambda m: self.statuses.append(m.data), 1)
        node.create_subscription(CompressedImage, "link/keyframes", lambda _: None, 5)
        node.create_subscription(
            UInt8MultiArray, "link/elements", lambda m: case.heard or self._hear(zlib.decompress(m.data)), 5
        )
        node.create_timer(1 / RATE_HZ, self._publish)

    def _hear(self, geojson: str | bytes) -> None:
        self.heard.append((time.time(), geojson))

    def _publish(self) -> None:
        from sensor_msgs.msg import Imu, NavSatFix

        from uav_fusion.ros.messages import header, image_message

        second, step = divmod(self._count, 1 if self._cuts else RATE_HZ)
        picture = np.roll(self._frames[second % len(self._frames)], PAN_PX * step, axis=0)
        image = image_message(picture, header(0))
        image.header = stamped = header(time.time_ns())
        if self._height_m:
            latitude = 47 + 8 / 111_000 * self._count / RATE_HZ
            self._fixes.publish(NavSatFix(header=stamped, latitude=latitude, longitude=11.0))
            self._attitudes.publish(Imu(header=stamped))
        self._images.publish(image)
        self._count += 1


def fly(rclpy: Any, case: Case, frames: list[np.ndarray], seconds: float) -> None:
    detector_core, *_, own_core = sorted(os.sched_getaffinity(0))
    with (
        tempfile.TemporaryDirectory() as spool,
        patch.dict(os.environ, {"NUMBA_CACHE_DIR": spool} if case.compiles else {}),
        NodeProcesses(log_level="error") as nodes,
        on_cores(own_core),
    ):
        node = rclpy.create_node("camera", namespace="alpha")
        drone, started_s = Drone(node, frames, case), time.time()
        settings = {"spool_dir": spool, "hfov_deg": 72.0, "flight_height_m": float(case.height_m)}
        with on_cores(detector_core):
            nodes.start(NodePlan("detector", "alpha", settings))
        (pid,) = descendants(os.getpid())
        while not drone.heard:
            nodes.check()
            rclpy.spin_once(node, timeout_sec=0.1)
        first_s, peak_mb = drone.heard[0][0], 0.0
        with on_cores(detector_core):
            # Linux shares a core between sessions first, and the detector has one of its own.
            busy = [sys.executable, "-c", "while True: pass"]
            rivals = [subprocess.Popen(busy, start_new_session=True) for _ in range(case.rivals)]
        try:
            from_s = first_s + SETTLE_S * (1 + case.rivals / 2)
            busy_s = cpu_s(pid)
            while time.time() < from_s + seconds:
                until_s = time.time() + 0.2
                while time.time() < until_s:
                    rclpy.spin_once(node, timeout_sec=0.1)
                peak_mb = max(peak_mb, memory_mb(pid, with_libraries=True))
            load = (cpu_s(pid) - busy_s) / (time.time() - first_s)
        finally:
            for rival in rivals:
                rival.kill()
                rival.wait()
        node.destroy_node()

    results = [(at_s, json.loads(text)) for at_s, text in drone.heard if at_s >= from_s]
    latencies_s = [at_s - found["stamp"] for at_s, found in results if "line" in found["searched"]]
    objects_s = [at_s for at_s, found in results if "building" in found["searched"]]
    rate_hz, latency_s = len(latencies_s) / seconds, np.percentile(latencies_s, 95)
    gap_s = np.diff([from_s, *objects_s, from_s + seconds]).max()
    health = json.loads(drone.statuses[-1])["health"][0]
    print(
        f"  lines for {rate_hz:.1f} frames a second\n"
        f"  95% of latencies under {1e3 * latency_s:.0f} ms\n"
        f"  objects {len(objects_s)} times, at most {gap_s:.1f} s apart\n"
        f"  {load:.0%} of the core\n"
        f"  first result {first_s - started_s:.1f} s after the start; memory at most {peak_mb:.0f} MB\n"
        f"  status: {health['message']}; {health['values']}",
        flush=True,
    )


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--seconds", type=float, default=24)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    args = parser.parse_args()
    frames = drone_frames(args.data)
    if len(os.sched_getaffinity(0)) < 2:
        sys.exit("The camera needs a core of its own.")
    cv2.setNumThreads(1)
    os.environ.update(isolated_environment(free_domain()))
    with ros_context() as rclpy:
        for name in args.cases:
            peer_ms = np.mean([timed(edlines, grey_of(frame))[1] for frame in frames])
            print(
                f"{name} (EDLines alone, on grey, would do {1e3 / peer_ms:.1f} frames a second):", flush=True
            )
            fly(rclpy, CASES[name], frames, args.seconds)


if __name__ == "__main__":
    main()
