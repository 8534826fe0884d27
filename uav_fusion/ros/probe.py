"""Look at the live graph, and listen to some of its topics for a while."""

import os
import time
from collections import deque
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from uav_fusion.inputs.bags import IMAGE_TYPES, Record
from uav_fusion.ros.environment import PROFILE_VARIABLES, is_fast_dds
from uav_fusion.settings.nodes import NODES

_NAME = "uav_fusion_doctor"
# DDS repeats its announcements every 3 s. On a busy computer a node's topics can follow a second after
# its announcement, and one announcement can be lost, so two rounds are waited for.
_DISCOVERY_S = 7.0
_NO_INPUTS = ("/ground_station/", "/link/", "/parameter_events", "/rosout")


class Probe:
    """`types` holds each published topic's type, but for those of ROS itself and our nodes' outputs."""

    def __init__(self, rclpy: Any) -> None:
        self._rclpy, self._node = rclpy, rclpy.create_node(_NAME)
        time.sleep(_DISCOVERY_S)
        self._publishers = {
            topic: [p for p in self._node.get_publishers_info_by_topic(topic) if p.node_name != _NAME]
            for topic, _ in self._node.get_topic_names_and_types()
        }
        self.types = {
            topic: publishers[0].topic_type
            for topic, publishers in self._publishers.items()
            if publishers and not any(part in topic for part in _NO_INPUTS)
        }

    @property
    def middleware(self) -> str:
        return self._rclpy.get_rmw_implementation_identifier()

    def publisher_counts(self) -> dict[str, int]:
        return {topic: len(publishers) for topic, publishers in self._publishers.items()}

    def description(self) -> str:
        distribution = os.environ.get("ROS_DISTRO", "ROS_DISTRO not set")
        profile = next((os.environ[name] for name in PROFILE_VARIABLES if name in os.environ), "")
        domain = self._node.context.get_domain_id()
        return f"{distribution}, domain {domain}, {self.middleware}, profile {profile}"

    def our_nodes(self) -> list[str]:
        nodes = self._node.get_node_names_and_namespaces()
        return sorted(f"{space.rstrip('/')}/{name}" for name, space in nodes if name in NODES)

    def remarks(self) -> dict[str, str]:
        """Each topic's QoS, and which of our nodes take it."""
        remarks = {}
        for topic in self.types:
            publishers = self._publishers[topic]
            subscribers = self._node.get_subscriptions_info_by_topic(topic)
            words = sorted({p.qos_profile.reliability.name.lower().replace("_", " ") for p in publishers})
            if any(p.qos_profile.durability.name == "TRANSIENT_LOCAL" for p in publishers):
                words.append("transient local")
            if len(publishers) > 1:
                words.append(f"{len(publishers)} publishers")
            takers = {s.node_name for s in subscribers} & {"detector", "fuser"}
            remarks[topic] = ", ".join(words + [f"taken by a {name}" for name in sorted(takers)])
        return remarks

    def images_elsewhere(self) -> set[str]:
        """Image topics from other computers. Fast DDS starts each id with its vendor and its host."""
        own = self._node.get_publishers_info_by_topic("/parameter_events")
        host = next((bytes(p.endpoint_gid)[:4] for p in own if p.node_name == _NAME), None)
        if host is None or not is_fast_dds(self.middleware):
            return set()
        images = (topic for topic, kind in self.types.items() if kind in IMAGE_TYPES)
        hosts = ((topic, bytes(p.endpoint_gid)[:4]) for topic in images for p in self._publishers[topic])
        return {topic for topic, other in hosts if other[:2] == host[:2] and other != host}

    def records(self, topics: Collection[str], seconds: float) -> Iterator[Record]:
        """The messages on `topics` as they come, each with its time of arrival."""
        from uav_fusion.ros.listener import qos
        from uav_fusion.ros.messages import message_class

        arrived: deque[Record] = deque()

        def keep(topic: str, cdr: bytes) -> None:
            arrived.append(Record(topic, self.types[topic], time.time_ns(), cdr))

        heard = [topic for topic in topics if topic in self.types]
        for topic in heard:
            reliable = all(p.qos_profile.reliability.name == "RELIABLE" for p in self._publishers[topic])
            with suppress(ImportError):  # A type that is not installed here.
                kind, profile = message_class(self.types[topic]), qos(30, reliable=reliable)
                self._node.create_subscription(kind, topic, partial(keep, topic), profile, raw=True)
        executor = self._rclpy.executors.SingleThreadedExecutor()
        executor.add_node(self._node)
        until_s = time.monotonic() + seconds
        while heard and time.monotonic() < until_s:
            executor.spin_once(timeout_sec=0.1)
            while arrived:
                yield arrived.popleft()
