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

    def hand_over(receive: Any, name: str, message: Any) -> None:
        receive(name, message, node.get_clock().now().nanoseconds)

    for sensor in SENSORS:
        # A remapping names the base topic, so the suffix is added after it is resolved.
        topic = node.resolve_topic_name(f"{prefix}{sensor}/image_raw")
        onboard.expect(sensor, f"{topic}/compressed" if transport == "compressed" else topic)
        callback = partial(hand_over, onboard.on_image, sensor)
        if transport != "compressed":
            node.listen(Image, topic, callback)
        if transport != "raw":
            node.listen(CompressedImage, f"{topic}/compressed", callback)
    # These are small, so best effort loses nothing and hears every publisher.
    for name, kind in TELEMETRY_TYPES.items():
        callback = partial(hand_over, onboard.on_telemetry, name)
        node.create_subscription(message_class(kind), prefix + name, callback, qos(50, reliable=False))
