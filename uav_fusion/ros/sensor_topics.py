"""Subscribe to what one drone's sensors publish."""

from functools import partial
from typing import Any

from sensor_msgs.msg import CompressedImage, Image

from uav_fusion.imaging.frame import SENSORS
from uav_fusion.pipeline.intake import TELEMETRY_TYPES
from uav_fusion.pipeline.onboard import Onboard
from uav_fusion.ros.base_node import BaseNode
from uav_fusion.ros.listener import qos
from uav_fusion.ros.messages import message_class


def feed(node: BaseNode, onboard: Onboard, prefix: str, transport: str) -> None:
    """Pass the topics under `prefix` to `onboard`."""

    def now_ns() -> int:
        return node.get_clock().now().nanoseconds

    def listen(sensor: str, kind: type, topic: str) -> None:
        def hand_over(message: Any) -> None:
            onboard.on_image(sensor, message, now_ns(), replayed=listener.is_replayed)

        listener = node.listen(kind, topic, hand_over)

    def on_telemetry(name: str, message: Any) -> None:
        onboard.on_telemetry(name, message, now_ns())

    for sensor in SENSORS:
        # A remapping names the base topic, so the suffix is added after it is resolved.
        topic = node.resolve_topic_name(f"{prefix}{sensor}/image_raw")
        onboard.expect(sensor, f"{topic}/compressed" if transport == "compressed" else topic)
        if transport != "compressed":
            listen(sensor, Image, topic)
        if transport != "raw":
            listen(sensor, CompressedImage, f"{topic}/compressed")
    # These are small, so best effort loses nothing and hears every publisher.
    for name, kind in TELEMETRY_TYPES.items():
        callback = partial(on_telemetry, name)
        node.create_subscription(message_class(kind), prefix + name, callback, qos(50, reliable=False))
