"""The station's live job: store what arrives, acknowledge it, and keep the map up to date."""

import queue
import threading
import time
from collections.abc import Callable
from typing import Any

from uav_fusion.mapping import Mission
from uav_fusion.messages.ack import ack_json
from uav_fusion.messages.health import Health
from uav_fusion.messages.keyframe import Keyframe
from uav_fusion.messages.match import Match
from uav_fusion.messages.observation import Observation
from uav_fusion.runtime.statistics import StreamStatistics
from uav_fusion.station.live import LiveState

TOPICS = {
    "keyframes": "/ground_station/keyframes",
    "elements": "/ground_station/elements",
    "matches": "/ground_station/fused/info",
}
_MAX_WAITING = 64
_IDLE_S = 0.1


class Station:
    def __init__(
        self, mission: Mission, send_ack: Callable[[str, str], None], accept_replays: bool = False
    ) -> None:
        self.mission, self.accept_replays = mission, accept_replays
        self.live = LiveState()
        self._send_ack = send_ack
        self._stats_of = {stream: StreamStatistics("", stream) for stream in (*TOPICS, "status", "map")}
        self._waiting: queue.Queue[tuple[str, Any, float]] = queue.Queue(_MAX_WAITING)
        self._handlers: dict[str, tuple[Callable[[Any], Any], ...]] = {
            "keyframes": (Keyframe.from_bytes, self.live.on_keyframe, mission.add_keyframe),
            "elements": (Observation.from_json, self.live.on_observation, mission.add_observation),
            "matches": (Match.from_json, self.live.on_match, mission.add_match),
        }
        self._is_live = mission.has_live_frames()
        self._closing = threading.Event()
        self._threads = [
            threading.Thread(target=job, name="uav_fusion station", daemon=True)
            for job in (self._store, self._map)
        ]
        for thread in self._threads:
            thread.start()

    def receive(self, stream: str, payload: bytes | str) -> None:
        """Take a message of one of `TOPICS`. Storage drops nothing, so this waits when the queue is full."""
        self._waiting.put((stream, payload, self._stats_of[stream].receive(len(payload))))

    def on_status(self, text: str) -> None:
        with self._stats_of["status"].guard():
            self.live.on_status(text)

    def healths(self) -> list[Health]:
        return [
            stats.health(TOPICS[stream] if stream == "keyframes" else "")
            for stream, stats in self._stats_of.items()
        ]

    def status_line(self) -> str:
        counts, totals = self.mission.counts(), self.mission.totals()
        return (
            f"{len(self.live.drones())} drones, {counts['keyframes']} keyframes, "
            f"{counts['observations']} with elements, {counts['matches']} matches; "
            f"on the map: {totals['frames_placed']} frames, "
            f"{totals['buildings']} buildings, {totals['road_length_m']:.0f} m of road"
        )

    def close(self, within_s: float) -> bool:
        """Store what has arrived and stop mapping. Return whether both were done in time."""
        self._closing.set()
        deadline_s = time.monotonic() + within_s
        for thread in self._threads:
            thread.join(max(0, deadline_s - time.monotonic()))
        return not any(thread.is_alive() for thread in self._threads)

    def _store(self) -> None:
        while not (self._closing.is_set() and self._waiting.empty()):
            try:
                stream, payload, received_at_s = self._waiting.get(timeout=_IDLE_S)
            except queue.Empty:
                continue
            with self._stats_of[stream].guard():
                self._keep(stream, payload, received_at_s)

    def _keep(self, stream: str, payload: Any, received_at_s: float) -> None:
        """Show the message and store it. One that is refused is acknowledged too, or it would come again."""
        read, show, store = self._handlers[stream]
        record, stats = read(payload), self._stats_of[stream]
        ids = [record.reference.id, record.moving.id] if stream == "matches" else [record.info.id]
        replayed = any(frame_id.is_replayed for frame_id in ids)
        if replayed and self._is_live and not self.accept_replays:
            stats.fail(
                "replay", "this mission is live; replay into another mission_dir, or set accept_replays"
            )
        else:
            show(record)
            if self.live.paused:
                stats.drop("paused")
            else:
                store(record)
                self._is_live |= not replayed
                stats.use(received_at_s)
        if stream != "matches":
            self._send_ack(ids[0].drone, ack_json(**{stream: ids}))

    def _map(self) -> None:
        busy = False
        while not self._closing.wait(0 if busy else _IDLE_S):
            busy = False
            with self._stats_of["map"].guard():
                busy = self.mission.update()
