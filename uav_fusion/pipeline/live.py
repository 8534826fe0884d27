"""What the station knows of this moment, beside the mission: the fleet's health and the latest pictures."""

import threading
import time
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

from uav_fusion.pipeline.health import LEVELS, Health, read_status
from uav_fusion.recordings.keyframe import Keyframe
from uav_fusion.recordings.match import Match
from uav_fusion.recordings.observation import Observation

_STALE_AFTER_S = 3.5
_AWAITING_ELEMENTS = 8

Stream = tuple[str, str]


class LiveState:
    """Written by the station and read by its page, from any thread. Each `on_` call raises `revision`."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.paused = False
        self.revision = 0
        self.match: Match | None = None
        self.accepted_match: Match | None = None
        self.fused_jpeg: bytes | None = None
        self._clock = clock
        self._lock = threading.Lock()
        self._healths: dict[tuple[str, str], tuple[Health, float]] = {}
        self._keyframes: dict[Stream, list[Keyframe]] = {}
        self._observations: dict[Stream, Observation] = {}

    def on_status(self, text: str) -> None:
        healths = read_status(text)
        with self._lock:
            # Several fusers may report, each on its own drones.
            told_of = {health.drone for health in healths} | {""}
            self._healths = {key: kept for key, kept in self._healths.items() if key[0] not in told_of}
            self._healths.update(
                {(health.drone, health.stream): (health, self._clock()) for health in healths}
            )
            self.revision += 1

    def on_keyframe(self, keyframe: Keyframe) -> None:
        stream = keyframe.info.id.drone, keyframe.info.id.sensor
        with self._lock:
            self._keyframes[stream] = [*self._keyframes.get(stream, []), keyframe][-_AWAITING_ELEMENTS:]
            self.revision += 1

    def on_observation(self, observation: Observation) -> None:
        with self._lock:
            self._observations[observation.info.id.drone, observation.info.id.sensor] = observation
            self.revision += 1

    def on_match(self, match: Match) -> None:
        with self._lock:
            self.match = match
            if match.accepted:
                self.accepted_match = match
            self.revision += 1

    def on_fused(self, jpeg: bytes) -> None:
        with self._lock:
            self.fused_jpeg = jpeg
            self.revision += 1

    def keyframes(self) -> dict[Stream, Keyframe]:
        """The latest of each drone's sensor."""
        with self._lock:
            return {stream: recent[-1] for stream, recent in self._keyframes.items()}

    def overlays(self) -> dict[Stream, tuple[Keyframe, Observation]]:
        """The latest elements of each drone's sensor, with the keyframe that they were found in."""
        with self._lock:
            return {
                stream: (keyframe, observation)
                for stream, observation in self._observations.items()
                for keyframe in self._keyframes.get(stream, [])
                if keyframe.info.id == observation.info.id
            }

    def healths(self) -> list[Health]:
        silent = "the fuser has stopped reporting; check that it is running"
        with self._lock:
            return [
                health
                if self._clock() - at_s <= _STALE_AFTER_S
                else replace(health, level="stale", message=silent)
                for health, at_s in self._healths.values()
            ]

    def drones(self) -> dict[str, dict[str, Any]]:
        """Each drone's worst level and the health of its streams, as plain JSON values."""
        healths = self.healths()
        return {
            drone: {
                "level": max((h.level for h in healths if h.drone == drone), key=LEVELS.index),
                "streams": [asdict(health) for health in healths if health.drone == drone],
            }
            for drone in sorted({health.drone for health in healths} - {""})
        }
