"""The node that keeps the mission and serves its page."""

import logging
import threading
from functools import partial
from pathlib import Path
from typing import Any

from sensor_msgs.msg import CompressedImage
from std_msgs.msg import String

from uav_fusion.inputs.areas import read_area
from uav_fusion.mapping import Mission, MissionLayers
from uav_fusion.messages.health import Health
from uav_fusion.objects.teacher import teacher_for
from uav_fusion.ros.base_node import KEPT_MESSAGES, BaseNode
from uav_fusion.ros.listener import qos
from uav_fusion.ros.map_topics import MapTopics
from uav_fusion.settings.mapping import MappingSettings
from uav_fusion.settings.nodes import StationSettings, is_namespace
from uav_fusion.station.station import TOPICS, Station
from uav_fusion.web import Server
from uav_fusion.workers import worker_count

_STATUS_PERIOD_S = 5.0

_log = logging.getLogger(__name__)


class StationNode(BaseNode[StationSettings]):
    def __init__(self) -> None:
        super().__init__("station", StationSettings)
        settings = self.settings
        teacher, self._second_look = teacher_for(settings)
        area = read_area(Path(settings.area).expanduser()) if settings.area else None
        mission = Mission(
            Path(settings.mission_dir).expanduser(),
            settings.part(MappingSettings),
            teacher=teacher,
            workers=settings.workers or worker_count(),
            live=True,
        )
        mission.set_fused_look(settings.product, settings.despeckle)
        if area:
            MissionLayers(mission).offer_area(area)
        self._station = Station(mission, self._send_ack, settings.accept_replays, settings.drones)
        self._server = Server(
            mission, self._station.live, host=settings.host, port=settings.port, base_map=settings.base_map
        )
        self._map_topics = MapTopics(self, mission)
        self._acks: dict[str, Any] = {}
        self._acks_lock = threading.Lock()
        self._status_line = ""

    def prepare(self) -> None:
        self._station.mission.warm_up()

    def start(self) -> None:
        self._server.start()
        self._map_topics.start()
        station, receive = self._station, self._station.receive
        # What was sent before may be another mission's. Whatever is not acknowledged comes again.
        lossless = partial(self.listen, depth=KEPT_MESSAGES)
        lossless(CompressedImage, TOPICS["keyframes"], lambda m: receive("keyframes", bytes(m.data)))
        lossless(String, TOPICS["elements"], lambda m: receive("elements", m.data))
        lossless(String, TOPICS["matches"], lambda m: receive("matches", m.data))
        self.listen(String, "/ground_station/status", lambda m: station.on_status(m.data))
        fused = "/ground_station/fused/image/compressed"
        self.listen(CompressedImage, fused, lambda m: station.live.on_fused(bytes(m.data)))
        self.every(_STATUS_PERIOD_S, self._print_status)
        _log.info("the mission is in %s, and its page at %s", station.mission.folder, self._server.url)
        _log.info("%s", self._second_look)

    def retune(self, settings: StationSettings) -> None:
        super().retune(settings)
        self._station.accept_replays = settings.accept_replays

    def report(self) -> list[Health]:
        # A drone that sees this publisher knows that there is a station to send its backlog to.
        for drone in filter(is_namespace, self._station.live.drones()):
            self._ack_publisher(drone)
        healths = self._station.healths()
        self._station.live.on_own_health(healths)
        return healths

    def close(self) -> None:
        self._server.close()
        self._map_topics.close(within_s=0.3)
        if self._station.close(within_s=1):
            self._station.mission.close()

    def _print_status(self) -> None:
        if (line := self._station.status_line()) != self._status_line:
            self._status_line = line
            _log.info("%s", line)

    def _send_ack(self, drone: str, ack: str) -> None:
        self._ack_publisher(drone).publish(String(data=ack))

    def _ack_publisher(self, drone: str) -> Any:
        with self._acks_lock:
            if drone not in self._acks:
                self._acks[drone] = self.create_publisher(String, f"/{drone}/link/ack", qos(KEPT_MESSAGES))
            return self._acks[drone]
