"""Subscribe to what one drone's sensors publish."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from sensor_msgs.msg import CompressedImage, Image

from uav_fusion.imaging.sensors import SENSORS
from uav_fusion.inputs.assembler import READINGS
from uav_fusion.inputs.video_messages import FFMPEG_PACKET
from uav_fusion.onboard.detector import Detector
from uav_fusion.ros.base_node import BaseNode
from uav_fusion.ros.listener import qos
from uav_fusion.ros.messages import message_class
from uav_fusion.settings.nodes import DetectorSettings

_LOOK_FOR_TYPE_S = 0.5
# One lost packet of video spoils the pictures up to the next keyframe.
_VIDEO_DEPTH = 30
# DDS keeps room for this many raw frames, and older ones would only be deserialised to be displaced.
_RAW_DEPTH = 3


def feed(node: BaseNode, detector: Detector, prefix: str, settings: DetectorSettings) -> None:
    """Pass the topics that the settings name to `detector`. Relative names are under `prefix`."""
    transport = settings.transport

    def named(setting: str) -> str:
        topic = getattr(settings, setting)
        return topic if topic[:1] in ("", "/") else prefix + topic

    def now_ns() -> int:
        return node.get_clock().now().nanoseconds

    def listen(sensor: str, kind: type, topic: str) -> None:
        def hand_over(message: Any) -> None:
            detector.on_image(sensor, message, now_ns(), replayed=listener.is_replayed)

        listener = node.listen(kind, topic, hand_over, depth=_RAW_DEPTH if kind is Image else _VIDEO_DEPTH)

    def on_telemetry(name: str, message: Any) -> None:
        detector.on_telemetry(name, message, now_ns())

    for sensor in SENSORS:
        # A remapping names the base topic, so the suffix is added after it is resolved.
        topic = node.resolve_topic_name(named(f"{sensor}_topic"))
        detector.expect(sensor, f"{topic}/compressed" if transport == "compressed" else topic)
        if transport != "compressed":
            listen(sensor, Image, topic)
        if transport != "raw":
            listen(sensor, CompressedImage, f"{topic}/compressed")
            # Its package is installed wherever a driver publishes it.
            with suppress(ImportError):
                listen(sensor, message_class(FFMPEG_PACKET), f"{topic}/ffmpeg")
    for name, reading in READINGS.items():
        if topic := named(reading.setting):
            detector.expect(name, node.resolve_topic_name(topic))
            _subscribe(node, topic, reading.types, partial(on_telemetry, name))


def _subscribe(node: BaseNode, topic: str, types: Sequence[str], callback: Callable[[Any], None]) -> None:
    """In the first of `types`, until a publisher shows that it is another. DDS allows a topic only one."""

    def subscription_in(kind: str) -> Any:
        # Telemetry is small, so best effort loses nothing and hears every publisher.
        return node.create_subscription(message_class(kind), topic, callback, qos(50, reliable=False))

    def follow_publishers() -> None:
        offered = {info.topic_type for info in node.get_publishers_info_by_topic(subscription.topic_name)}
        if kind := next((kind for kind in types if kind in offered), None):
            timer.cancel()
            if kind != types[0]:
                node.destroy_subscription(subscription)
                subscription_in(kind)

    subscription = subscription_in(types[0])
    if len(types) > 1:
        timer = node.every(_LOOK_FOR_TYPE_S, follow_publishers)
