"""A subscription that hears every publisher as well as that publisher allows."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

_PLAYERS = ("replay", "rosbag2_player")


def qos(depth: int, *, reliable: bool = True, durable: bool = False) -> QoSProfile:
    """A `durable` publisher gives its last `depth` messages to durable subscribers that join late."""
    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if durable else DurabilityPolicy.VOLATILE,
    )


class Listener:
    """Reliable when every publisher is, and otherwise best effort; likewise durable, if asked.

    No fixed choice would do: a reliable subscriber hears nothing from a best-effort publisher, and a
    best-effort one loses large frames. `recheck` follows publishers as they change.
    """

    def __init__(
        self, node: Node, kind: type, topic: str, callback: Callable[[Any], None], depth: int, durable: bool
    ) -> None:
        self._node, self._kind, self._topic, self._callback = node, kind, topic, callback
        self._depth, self._may_be_durable = depth, durable
        self._subscription: Any = None
        self._policy: tuple[bool, bool] | None = None
        self._publisher_names: list[str] = []
        self.recheck()

    @property
    def is_replayed(self) -> bool:
        """Whether a bag player publishes the topic."""
        names = self._publisher_names or [publisher.node_name for publisher in self._publishers()]
        return any(name.startswith(_PLAYERS) for name in names)

    def _publishers(self) -> list[Any]:
        return self._node.get_publishers_info_by_topic(self._node.resolve_topic_name(self._topic))

    def recheck(self) -> None:
        publishers = self._publishers()
        if self._subscription and not publishers:
            return
        self._publisher_names = [publisher.node_name for publisher in publishers]
        offered = [publisher.qos_profile for publisher in publishers]
        reliable = all(profile.reliability == ReliabilityPolicy.RELIABLE for profile in offered)
        durable = self._may_be_durable and all(
            profile.durability == DurabilityPolicy.TRANSIENT_LOCAL for profile in offered
        )
        if (reliable, durable) == self._policy:
            return
        if self._subscription:
            self._node.destroy_subscription(self._subscription)
        profile = qos(self._depth, reliable=reliable, durable=durable)
        self._subscription = self._node.create_subscription(self._kind, self._topic, self._callback, profile)
        self._policy = (reliable, durable)
