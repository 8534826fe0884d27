"""The node on each drone."""

import os
import threading
from pathlib import Path

from rclpy.duration import Duration
from rclpy.node import Node
from sensor_msgs.msg import CompressedImage
from std_msgs.msg import String, UInt8MultiArray

from uav_fusion.link.spool import Spool
from uav_fusion.link.uplink import Uplink
from uav_fusion.messages.health import Health, status_json
from uav_fusion.messages.keyframe import Keyframe
from uav_fusion.onboard.detector import Detector, warm_up_detector
from uav_fusion.ros.base_node import KEPT_MESSAGES, BaseNode
from uav_fusion.ros.listener import qos
from uav_fusion.ros.messages import bytes_message, header_of, jpeg_message
from uav_fusion.ros.sensor_topics import feed
from uav_fusion.settings.nodes import DetectorNodeSettings

_STEP_S = 0.025


class DdsRadio:
    def __init__(self, node: Node, link: str) -> None:
        self._node, self._ack_topic = node, f"{link}/ack"
        self._publishers = {
            "keyframes": node.create_publisher(CompressedImage, f"{link}/keyframes", qos(KEPT_MESSAGES)),
            "elements": node.create_publisher(UInt8MultiArray, f"{link}/elements", qos(KEPT_MESSAGES)),
        }

    def is_heard(self, kind: str) -> bool:
        return self._publishers[kind].get_subscription_count() > 0

    def has_station(self) -> bool:
        return self._node.count_publishers(self._ack_topic) > 0

    def is_delivered(self) -> bool:
        # rclpy holds the GIL while it waits, so this only asks.
        return all(publisher.wait_for_all_acked(Duration()) for publisher in self._publishers.values())

    def send(self, kind: str, data: bytes) -> None:
        if kind == "keyframes":
            self._publishers[kind].publish(jpeg_message(data, header_of(Keyframe.from_bytes(data).info)))
        else:
            self._publishers[kind].publish(bytes_message(data))


class DetectorNode(BaseNode[DetectorNodeSettings]):
    def __init__(self) -> None:
        super().__init__("detector", DetectorNodeSettings)
        settings, drone = self.settings, self.get_namespace().strip("/") or "drone"
        self._link = f"/{drone}/link"
        self._elements = self.create_publisher(String, "elements", qos(10))
        self._status = self.create_publisher(String, f"{self._link}/status", qos(1))
        spool = Spool(_spool_path(settings, drone), 60 * settings.spool_minutes * 125 * settings.link_kbit_s)
        self._uplink = Uplink(drone, settings.link_kbit_s, spool, DdsRadio(self, self._link))
        self._detector = Detector(
            drone,
            settings,
            self._uplink,
            lambda text: self._elements.publish(String(data=text)),
            lambda: self._elements.get_subscription_count() > 0,
        )
        self._closing = threading.Event()

    def prepare(self) -> None:
        # Few drones carry a radar, and its frames are slow: the first one can wait for its own kernels.
        warm_up_detector(self.settings, ["optical"])

    def start(self) -> None:
        feed(self, self._detector, "", self.settings)
        self.listen(String, f"{self._link}/ack", lambda m: self._uplink.on_ack(m.data), depth=KEPT_MESSAGES)
        threading.Thread(target=self._send, name="uav_fusion link", daemon=True).start()

    def retune(self, settings: DetectorNodeSettings) -> None:
        super().retune(settings)
        self._detector.retune(settings)
        self._uplink.kbit_s = settings.link_kbit_s

    def report(self) -> list[Health]:
        healths = [*self._detector.healths(), self._uplink.health()]
        status = status_json(healths)
        self._uplink.charge(len(status))
        self._status.publish(String(data=status))
        return healths

    def close(self) -> None:
        self._detector.close()
        self._closing.set()

    def _send(self) -> None:
        while not self._closing.wait(_STEP_S):
            self._uplink.step()
        self._uplink.close()
        made = sum(health.values.get("keyframes", 0) for health in self._detector.healths())
        backlog = self._uplink.health().values["backlog"]
        self.get_logger().info(
            f"made {made} keyframes; {backlog} frames wait in the spool for the next start"
        )


def _spool_path(settings: DetectorNodeSettings, drone: str) -> Path:
    """One for each domain, so that a trial in another domain leaves nothing for a real flight to send."""
    folder = settings.spool_dir or Path(os.environ.get("ROS_HOME") or "~/.ros", "uav_fusion")
    name = f"{drone.replace('/', '.')}.{os.environ.get('ROS_DOMAIN_ID') or 0}.spool"
    return Path(os.path.expanduser(folder), name)  # noqa: PTH111
