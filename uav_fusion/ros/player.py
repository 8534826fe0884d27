"""Publish a bag's messages unchanged, at the pace that they were recorded."""

import sys
import time
from collections.abc import Mapping
from typing import Any

from uav_fusion.errors import InputError
from uav_fusion.inputs.bag_frames import IMAGE_TOPIC
from uav_fusion.inputs.bags import Bag
from uav_fusion.ros.lifetime import StopFlag, ros_context
from uav_fusion.runtime.progress_bar import progress_bar

# A subscriber is counted a moment before it can hear, and the others may be just behind it.
_SETTLE_S = 1.0
_FLUSH_S = 2


def play(bag: Bag, names: Mapping[str, str], rate: float, wait_s: float, stop: StopFlag) -> None:
    """Publish each topic in `names` under its name there, once the images have listeners."""
    images = [topic for topic in bag.image_topics() if topic in names]
    if not images:
        raise InputError(f"{bag.path} holds no images but our nodes' own; --outputs plays those")
    with ros_context() as rclpy:
        from rclpy.duration import Duration

        node = rclpy.create_node("replay")
        publishers = _publishers(node, bag, names)
        _await_listeners([publishers[topic] for topic in images], wait_s, stop)

        start: tuple[float, int] | None = None
        for record in progress_bar("playing messages", bag.records(publishers), bag.count(publishers)):
            start = start or (time.monotonic(), record.time_ns)
            if stop.sleep(start[0] + (record.time_ns - start[1]) / 1e9 / rate - time.monotonic()):
                break
            publishers[record.topic].publish(record.cdr)

        deadline_s = time.monotonic() + _FLUSH_S
        for publisher in publishers.values():
            publisher.wait_for_all_acked(
                Duration(nanoseconds=int(1e9 * max(0, deadline_s - time.monotonic())))
            )
        node.destroy_node()


def _publishers(node: Any, bag: Bag, names: Mapping[str, str]) -> dict[str, Any]:
    from rclpy.exceptions import InvalidTopicNameException

    from uav_fusion.ros.listener import qos
    from uav_fusion.ros.messages import message_class

    publishers = {}
    for topic, name in names.items():
        try:
            publishers[topic] = node.create_publisher(message_class(bag.topics[topic]), name, qos(20))
        except (ImportError, AttributeError):
            print(f"leaving out {topic}: its type {bag.topics[topic]} is not installed", file=sys.stderr)
        except InvalidTopicNameException as error:
            raise InputError(f"{name!r} is not a ROS 2 topic name; give another with --remap") from error
    return publishers


def _await_listeners(publishers: list[Any], wait_s: float, stop: StopFlag) -> None:
    """Wait until every topic that our nodes take is heard or, if there is none such, any one."""
    ours = [publisher for publisher in publishers if IMAGE_TOPIC.fullmatch(publisher.topic_name)]
    deadline_s, said = time.monotonic() + wait_s, False
    while time.monotonic() < deadline_s and not stop.sleep(0.1):
        unheard = [p.topic_name for p in ours or publishers if not p.get_subscription_count()]
        if not unheard or (not ours and len(unheard) < len(publishers)):
            stop.sleep(_SETTLE_S)
            return
        if not said:
            print(f"waiting up to {wait_s:g} s for subscribers to {', '.join(unheard)}", file=sys.stderr)
            said = True
