"""The merged map on topics that keep their last message, for whoever joins late."""

import logging
import threading
import time
from typing import Any

from rclpy.node import Node
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from uav_fusion.elements.geojson import dumps
from uav_fusion.geo import LocalFrame
from uav_fusion.mapping import MissionReader
from uav_fusion.ros.listener import qos
from uav_fusion.ros.map_markers import map_markers

ELEMENTS_TOPIC, MARKERS_TOPIC = "/ground_station/map/elements", "/ground_station/map/markers"

# However large the map grows, publishing it takes no more than this share of the time.
_TIME_SHARE, _LEAST_REST_S = 0.02, 1.0

_log = logging.getLogger(__name__)


class MapTopics:
    """Works on a thread of its own, so that a large map never holds up the keyframes."""

    def __init__(self, node: Node, mission: MissionReader) -> None:
        self._mission = mission
        self._elements = node.create_publisher(String, ELEMENTS_TOPIC, qos(1, durable=True))
        self._markers = node.create_publisher(MarkerArray, MARKERS_TOPIC, qos(1, durable=True))
        self._read_at: Any = None
        self._features: list[dict[str, Any]] | None = None
        self._are_markers_due = False
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="uav_fusion map topics", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self, within_s: float) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join(within_s)

    def _run(self) -> None:
        rest_s, failure = 0.0, ""
        while not self._closing.wait(rest_s):
            started_s = time.thread_time()
            try:
                self._publish()
            except Exception as error:  # The map matters more than its topics, so the station goes on.
                if str(error) != failure and not self._closing.is_set():
                    _log.warning("the merged map was not published: %s", failure := str(error))
            rest_s = max(_LEAST_REST_S, (time.thread_time() - started_s) / _TIME_SHARE)

    def _publish(self) -> None:
        mission = self._mission
        if (state := (mission.revision, mission.reviews.all())) != self._read_at:
            collection = mission.reviewed_elements(lines=False)
            if collection["features"] != self._features:
                self._elements.publish(String(data=dumps(collection | {"origin": self._origin()})))
                self._features, self._are_markers_due = collection["features"], True
            self._read_at = state
        # Markers cost far more to make, so they wait for a viewer.
        if self._are_markers_due and self._markers.get_subscription_count() and (origin := self._origin()):
            self._markers.publish(map_markers(self._features or [], LocalFrame(*origin)))
            self._are_markers_due = False

    def _origin(self) -> tuple[float, float] | None:
        return (self._mission.plane.lon, self._mission.plane.lat) if self._mission.bounds() else None
