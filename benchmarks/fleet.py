"""What each drone costs one fuser and one station, and what overload does.

Camera and radar drones fly in pairs, each pair over ground of its own. Their keyframes and elements are
made beforehand, as a detector would send them, and replayed on the link topics.
"""

import json
import os
import socket
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from processes import cpu_s, memory_mb, nodes_started_by

from uav_fusion.geo import View, view_from_dict
from uav_fusion.messages.frame import Frame, FrameId, FrameInfo
from uav_fusion.messages.keyframe import Keyframe
from uav_fusion.messages.payloads import deflate
from uav_fusion.onboard.finder import ElementFinder
from uav_fusion.ros.environment import free_domain, isolated_environment
from uav_fusion.ros.lifetime import ros_context
from uav_fusion.ros.processes import NodeProcesses
from uav_fusion.settings.config_file import NodePlan
from uav_fusion.settings.nodes import DetectorSettings
from uav_fusion.simulation import Town, fleet

# Drones, and keyframes a second from each.
RUNS = [(2, 1), (4, 1), (8, 1), (16, 1), (16, 4)]
FRAMES = 20
IDLE_SHARE = 0.2

Sent = tuple[FrameInfo, bytes, bytes]


def moved_east(view: View, degrees: float) -> View:
    members = view.to_dict()
    points = "corners" if "corners" in members else "lonlat"
    return view_from_dict(members | {points: np.add(members[points], (degrees, 0)).tolist()})


def traffic(drones: int) -> Iterator[list[Sent]]:
    """Each drone's messages."""
    finder, seen = ElementFinder(DetectorSettings()), []
    for drone in fleet(Town(), count=2):
        captures = [drone.capture(second) for second in range(FRAMES)]
        infos = [
            FrameInfo(FrameId("", drone.sensor, "a", n), n * 10**9, (640, 480), c.view)
            for n, c in enumerate(captures)
        ]
        seen.append(
            [(c.image, finder.observe(Frame(info, c.image))) for info, c in zip(infos, captures, strict=True)]
        )
    for number in range(drones):
        messages = []
        for image, observation in seen[number % 2]:
            info = observation.info
            info = replace(
                info, id=replace(info.id, drone=f"d{number}"), view=moved_east(info.view, number // 2 / 100)
            )
            elements = deflate(replace(observation, info=info).to_json().encode())
            messages.append((info, Keyframe.encode(Frame(info, image), max_bytes=110_000).data, elements))
        yield messages


def measure(
    rclpy: Any, drones: list[list[Sent]], rate_hz: float, nodes: NodeProcesses, port: int
) -> dict[str, float]:
    from sensor_msgs.msg import CompressedImage
    from std_msgs.msg import String, UInt8MultiArray

    from uav_fusion.ros.listener import qos
    from uav_fusion.ros.messages import bytes_message, header_of, jpeg_message

    node, sent_at_s, latencies_s, fused = rclpy.create_node("drones"), {}, [], []

    def on_ack(message: String) -> None:
        latencies_s.extend(
            time.monotonic() - sent_at_s[frame] for frame in json.loads(message.data)["keyframes"]
        )

    def spin_to(due_s: float) -> None:
        while (left_s := due_s - time.monotonic()) > 0:
            nodes.check()
            rclpy.spin_once(node, timeout_sec=left_s)

    node.create_subscription(String, "/ground_station/fused/info", fused.append, qos(64))
    publishers = []
    for link in (f"/d{number}/link" for number in range(len(drones))):
        node.create_subscription(String, f"{link}/ack", on_ack, qos(64))
        kinds = ((CompressedImage, "keyframes"), (UInt8MultiArray, "elements"))
        publishers.append([node.create_publisher(kind, f"{link}/{name}", qos(64)) for kind, name in kinds])
    while not (
        all(p.get_subscription_count() for two in publishers for p in two)
        and node.count_subscribers("/ground_station/keyframes")
    ):
        spin_to(time.monotonic() + 0.2)
    spin_to(time.monotonic() + 1)

    pids, start_s = nodes_started_by(os.getpid()), time.monotonic()
    before_s = {name: cpu_s(pid) for name, pid in pids.items()}
    for step in range(FRAMES):
        for (keyframes, elements), (info, jpeg, packed) in zip(
            publishers, (d[step] for d in drones), strict=True
        ):
            sent_at_s[str(info.id)] = time.monotonic()
            keyframes.publish(jpeg_message(jpeg, header_of(info)))
            elements.publish(bytes_message(packed))
        spin_to(start_s + (step + 1) / rate_hz)
    landed_s, figures = time.monotonic(), {"fused_share": len(fused) / (len(sent_at_s) / 2)}
    used_s = {"fuser": cpu_s(pids["fuser"]), "station": -1.0}
    with urllib.request.urlopen(f"http://127.0.0.1:{port}/api/status") as answer:
        figures["placed_share"] = json.load(answer)["totals"]["frames_placed"] / len(sent_at_s)
    # Mapping takes what time there is, so its cost is known only once the station has fallen idle.
    while cpu_s(pids["station"]) - used_s["station"] > IDLE_SHARE:
        used_s["station"] = cpu_s(pids["station"])
        spin_to(time.monotonic() + 1)
    node.destroy_node()
    for name, pid in pids.items():
        figures[f"{name}_ms_per_keyframe"] = 1e3 * (used_s[name] - before_s[name]) / len(latencies_s)
        figures[f"{name}_mb"] = memory_mb(pid)
    return figures | {
        "stored_share": len(latencies_s) / len(sent_at_s),
        "latency_p95_s": np.percentile(latencies_s, 95),
        "map_complete_after_s": time.monotonic() - 1 - landed_s,
    }


def main() -> None:
    drones = list(traffic(max(count for count, _ in RUNS)))
    os.environ.update(isolated_environment(free_domain()))
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with ros_context() as rclpy:
        for count, rate_hz in RUNS:
            with tempfile.TemporaryDirectory() as mission, NodeProcesses(log_level="warn") as nodes:
                nodes.start(NodePlan("fuser", "", {}))
                nodes.start(
                    NodePlan("station", "", {"mission_dir": mission, "port": port, "second_look": False})
                )
                figures = measure(rclpy, drones[:count], rate_hz, nodes, port)
            print(
                f"{count} drones at {rate_hz} Hz:",
                {k: round(float(v), 2) for k, v in figures.items()},
                flush=True,
            )


if __name__ == "__main__":
    main()
