"""The station's live job: store what arrives, acknowledge it, and keep the map up to date."""

import queue
import threading
import time
from collections.abc import Callable
from typing import Any

from uav_fusion.mapping import Mission
from uav_fusion.pipeline.health import Health
from uav_fusion.pipeline.link import ack_json
from uav_fusion.pipeline.live import LiveState
from uav_fusion.pipeline.tally import Tally
from uav_fusion.recordings.keyframe import Keyframe
from uav_fusion.recordings.match import Match
from uav_fusion.recordings.observation import Observation

TOPICS = {
    "keyframes": "/ground_station/keyframes",
    "elements": "/ground_station/elements",
    "matches": "/ground_station/fused/info",
}
_MAX_WAITING = 256
_IDLE_S = 0.1


class Station:
    def __init__(self, mission: Mission, send_ack: Callable[[str, str], None]) -> None:
        self.mission = mission
        self.live = LiveState()
        self._send_ack = send_ack
        self._tallies = {stream: Tally("", stream) for stream in (*TOPICS, "status", "map")}
        self._waiting: queue.Queue[tuple[str, Any, float]] = queue.Queue(_MAX_WAITING)
        self._closing = threading.Event()
        self._threads = [
            threading.Thread(target=job, name="uav_fusion station", daemon=True)
            for job in (self._store, self._map)
        ]
        for thread in self._threads:
            thread.start()

    def receive(self, stream: str, payload: bytes | str) -> None:
        """Take a message of one of `TOPICS`. Storage drops nothing, so this waits when the queue is full."""
        self._waiting.put((stream, payload, self._tallies[stream].receive(len(payload))))

    def on_status(self, text: str) -> None:
        with self._tallies["status"].guard():
            self.live.on_status(text)

    def healths(self) -> list[Health]:
        return [
            tally.health(TOPICS[stream] if stream == "keyframes" else "")
            for stream, tally in self._tallies.items()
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
            with self._tallies[stream].guard():
                if self._keep(stream, payload):
                    self._tallies[stream].use(received_at_s)
                else:
                    self._tallies[stream].drop("paused")

    def _keep(self, stream: str, payload: Any) -> bool:
        """Show the message and, unless mapping is paused, store it.

        It is acknowledged either way, since the drone must not send it again.
        """
        storing = not self.live.paused
        if stream == "keyframes":
            keyframe = Keyframe.from_bytes(payload)
            self.live.on_keyframe(keyframe)
            if storing:
                self.mission.add_keyframe(keyframe)
            self._send_ack(keyframe.info.id.drone, ack_json(keyframes=[keyframe.info.id]))
        elif stream == "elements":
            observation = Observation.from_json(payload)
            self.live.on_observation(observation)
            if storing:
                self.mission.add_observation(observation)
            self._send_ack(observation.info.id.drone, ack_json(elements=[observation.info.id]))
        else:
            match = Match.from_json(payload)
            self.live.on_match(match)
            if storing:
                self.mission.add_match(match)
        return storing

    def _map(self) -> None:
        busy = False
        while not self._closing.wait(0 if busy else _IDLE_S):
            busy = False
            with self._tallies["map"].guard():
                busy = self.mission.update()
