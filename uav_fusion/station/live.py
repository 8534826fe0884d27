"""What the station knows of this moment, beside the mission: the fleet's health and the latest pictures."""

import threading
import time
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

from uav_fusion.messages.frame import FrameInfo, Stream, is_dated
from uav_fusion.messages.health import LEVELS, Health, read_status
from uav_fusion.messages.keyframe import Keyframe
from uav_fusion.messages.match import Match
from uav_fusion.messages.observation import Observation
from uav_fusion.station.tracks import Track

_STALE_AFTER_S = 3.5
# A camera that takes a photo now and then is not missed as soon as one that films.
_FILMING_HZ, _PHOTOS_MISSED_AFTER_S = 1.0, 30.0
_AWAITING_ELEMENTS = 8
_NO_FUSER = "no fuser has been heard; check that it is running, with the same ROS_DOMAIN_ID"
_FUSER_SILENT = "the fuser has stopped reporting; check that it is running"
_DRONE_SILENT = "nothing is arriving; check the radio, and the drone's detector"

_SENSORS = ("optical", "sar")
_LINK = ("keyframes", "elements", "status")
_WHEN_WAITING = {
    "optical": "check the camera and its driver",
    "sar": "check the radar and its driver",
    "images": "check the sensor's driver and the topic's name",
    "keyframes": "check the radio, and that the drone is getting images",
}
_BY_CODE = {
    "bad_message": "check the log of the node",
    "error": "check the log of the node",
    "disk": "check the free disk space",
    "unplaced": "check the position, attitude and height that the drone publishes",
}


class LiveState:
    """Written by the station and read by its page, from any thread. Each `on_` call raises `revision`."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.paused = False
        self.revision = 0
        self.fused_jpeg: bytes | None = None
        self._clock = clock
        self._lock = threading.RLock()
        self._healths: dict[Stream, tuple[Health, float]] = {}
        self._own_healths: list[Health] = []
        self._status_at_s: float | None = None
        self._keyframes: dict[Stream, list[Keyframe]] = {}
        self._runs: dict[Stream, list[str]] = {}
        self._filming: set[Stream] = set()
        self._overlays: dict[Stream, tuple[Keyframe, Observation]] = {}
        self._tracks: dict[Stream, Track] = {}
        self._matches: dict[bool, tuple[Match, float]] = {}
        self._fused_revision = 0

    def on_status(self, text: str, is_ours: Callable[[str], bool] = bool) -> None:
        healths = [health for health in read_status(text) if not health.drone or is_ours(health.drone)]
        with self._lock:
            # Several fusers may report, each on its own drones.
            reported = {health.drone for health in healths} | {""}
            self._status_at_s = now_s = self._clock()
            self._healths = {key: kept for key, kept in self._healths.items() if key[0] not in reported}
            self._healths.update({(health.drone, health.stream): (health, now_s) for health in healths})
            self._filming |= {
                (health.drone, health.stream)
                for health in healths
                if max(_figures([health], _SENSORS, "rate_hz"), default=0) > _FILMING_HZ
            }
            self.revision += 1

    def on_own_health(self, healths: list[Health]) -> None:
        """The station's own streams, so that the page can warn of a full disk."""
        with self._lock:
            self._own_healths = healths
            self.revision += 1

    def on_keyframe(self, keyframe: Keyframe) -> None:
        frame, view = keyframe.info.id, keyframe.info.view
        stream = frame.drone, frame.sensor
        with self._lock:
            self.revision += 1
            recent, runs = self._keyframes.get(stream, []), self._runs.setdefault(stream, [])
            # What a drone kept through a loss of the link arrives late, and is not where it is now.
            if recent and not _is_newer(keyframe.info, recent[-1].info, runs):
                return
            if frame.run not in runs:
                runs.append(frame.run)
            self._keyframes[stream] = [*recent, keyframe][-_AWAITING_ELEMENTS:]
            if view:
                self._tracks.setdefault(stream, Track()).extend(view, self.revision)

    def on_observation(self, observation: Observation) -> None:
        stream = observation.info.id.drone, observation.info.id.sensor
        with self._lock:
            self.revision += 1
            for keyframe in self._keyframes.get(stream, []):
                if keyframe.info.id == observation.info.id:
                    self._overlays[stream] = keyframe, observation

    def on_match(self, match: Match) -> None:
        with self._lock:
            self.revision += 1
            self._matches[bool(match.accepted)] = match, self._clock()

    def on_fused(self, jpeg: bytes) -> None:
        with self._lock:
            self.revision += 1
            self.fused_jpeg, self._fused_revision = jpeg, self.revision

    def previews(self) -> dict[Stream, tuple[Keyframe, Observation | None]]:
        """A recent keyframe of each drone's sensor: the last whose elements came, or else the newest."""
        with self._lock:
            newest = {stream: (recent[-1], None) for stream, recent in self._keyframes.items()}
            return newest | {s: pair for s, pair in self._overlays.items() if pair[0] in self._keyframes[s]}

    def tracks(self, since: int = 0) -> tuple[int, dict[str, list[list[float]]]]:
        """The `since` to give next time, and each drone's newer (longitude, latitude) points."""
        with self._lock:
            return self.revision, {
                drone: [point for serial, point in self._track(drone).points if serial > since]
                for drone, _ in self._keyframes
            }

    def fusion(self) -> dict[str, Any]:
        """The last `accepted` and `refused` attempts, and a number that changes with the fused `picture`."""
        with self._lock:
            attempts = {
                "accepted" if accepted else "refused": {
                    "confidence": round(float(match.confidence), 3),
                    "reason": match.reason,
                    "sources": [[info.id.drone, info.id.sensor] for info in (match.reference, match.moving)],
                    "age_s": round(self._clock() - at_s, 2),
                }
                for accepted, (match, at_s) in self._matches.items()
            }
            return {"accepted": None, "refused": None, **attempts, "picture": self._fused_revision}

    def healths(self) -> list[Health]:
        """What the fusers have reported."""
        with self._lock:
            return [
                health
                if self._clock() - at_s <= _STALE_AFTER_S
                else replace(health, level="stale", message=_FUSER_SILENT, code="fuser_silent")
                for health, at_s in self._healths.values()
            ]

    def warnings(self) -> list[str]:
        """What is wrong on the ground, as opposed to with one drone."""
        with self._lock:
            if self._status_at_s is None:
                silent = [_NO_FUSER]
            else:
                silent = [_FUSER_SILENT] if self._clock() - self._status_at_s > _STALE_AFTER_S else []
            # The fleet panel already shows when nothing is arriving.
            own = [health for health in self._own_healths if health.code != "waiting"]
            return _warnings([*own, *(health for health in self.healths() if not health.drone)], silent)

    def drones(self) -> dict[str, dict[str, Any]]:
        """Each drone's worst level, figures, warnings, place and streams, as plain JSON values."""
        with self._lock:
            healths = self.healths()
            names = sorted(
                {health.drone for health in healths if health.drone} | {d for d, _ in self._keyframes}
            )
            return {name: self._drone(name, [h for h in healths if h.drone == name]) for name in names}

    def _drone(self, name: str, healths: list[Health]) -> dict[str, Any]:
        contact_s = self._contact_s(name, healths)
        backlog = max(_figures(healths, ("link",), "backlog"), default=None)
        if any(health.code == "fuser_silent" for health in healths):
            level, warnings = "stale", [_FUSER_SILENT]
        elif self._is_unheard(name, healths, contact_s):
            # All else that is known of it is out of date.
            level, warnings = "stale", [_DRONE_SILENT]
        else:
            # A stream that is stale with no code is one whose report is late.
            current = [health for health in healths if health.level != "stale" or health.code]
            telling = [health for health in current if not self._is_resting(health, backlog or 0)]
            level = max((h.level.replace("stale", "warn") for h in telling), key=LEVELS.index, default="ok")
            warnings = _warnings(telling, [])
        link_kbit_s = _figures(healths, _LINK, "received_kbit_s")
        return {
            "level": level,
            "warnings": warnings,
            "contact_s": contact_s,
            "rate_hz": max(_figures(healths, _SENSORS, "rate_hz"), default=None),
            "latency_ms": max(_figures(healths, _SENSORS, "latency_ms"), default=None),
            "link_kbit_s": sum(link_kbit_s) if link_kbit_s else None,
            "dropped": sum(_figures(healths, (*_SENSORS, *_LINK), "dropped"))
            - sum(_figures(healths, _SENSORS, "dropped_not_a_keyframe"))
            - sum(_figures(healths, _SENSORS, "dropped_duplicate")),
            "backlog": backlog,
            "place": self._track(name).latest or None,
            "frames": {
                sensor: f"{keyframe.info.id}+" if observation else str(keyframe.info.id)
                for (drone, sensor), (keyframe, observation) in sorted(self.previews().items())
                if drone == name
            },
            "streams": [asdict(health) for health in healths],
        }

    def _is_unheard(self, name: str, healths: list[Health], contact_s: float | None) -> bool:
        if contact_s is None:
            return any(health.stream == "status" and health.level == "stale" for health in healths)
        is_steady = _has_link(healths) or any((name, sensor) in self._filming for sensor in _SENSORS)
        return contact_s > (_STALE_AFTER_S if is_steady else _PHOTOS_MISSED_AFTER_S)

    def _is_resting(self, health: Health, backlog: float) -> bool:
        """Whether a stream is silent only because its next picture is not due."""
        silent_s = health.values.get("silent_s")
        if health.code != "waiting" or not isinstance(silent_s, int | float):
            return False
        if health.stream == "keyframes":
            return backlog <= 1
        is_slow = health.stream in _SENSORS and (health.drone, health.stream) not in self._filming
        return is_slow and silent_s <= _PHOTOS_MISSED_AFTER_S

    def _contact_s(self, name: str, healths: list[Health]) -> float | None:
        """How long ago a fuser last heard the drone. A keyframe proves nothing, since it may be old."""
        # Over a link, its sensors' figures are its own.
        streams = _LINK if _has_link(healths) else (*_SENSORS, "telemetry")
        heard_at_s = [
            self._healths[name, h.stream][1] - silent_s
            for h in healths
            for silent_s in _figures([h], streams, "silent_s")
        ]
        return round(self._clock() - max(heard_at_s), 1) if heard_at_s else None

    def _track(self, drone: str) -> Track:
        return self._tracks.get((drone, "optical")) or self._tracks.get((drone, "sar")) or Track()


def _is_newer(new: FrameInfo, latest: FrameInfo, runs: list[str]) -> bool:
    """Between runs that have no dates to go by, the one that was first heard last is the newer."""
    if new.id.run == latest.id.run:
        return new.id.sequence > latest.id.sequence
    if all(is_dated(info.stamp_ns) and not info.id.is_replayed for info in (new, latest)):
        return new.stamp_ns > latest.stamp_ns
    return new.id.run not in runs


def _has_link(healths: list[Health]) -> bool:
    return any(health.stream in _LINK for health in healths)


def _figures(healths: list[Health], streams: tuple[str, ...], name: str) -> list[float]:
    values = (health.values.get(name) for health in healths if health.stream in streams)
    return [value for value in values if isinstance(value, int | float)]


def _warnings(healths: list[Health], first: list[str]) -> list[str]:
    """Each distinct problem, with what to check."""

    def advised(health: Health) -> str:
        advice = _WHEN_WAITING.get(health.stream) if health.code == "waiting" else _BY_CODE.get(health.code)
        return f"{health.message}; {advice}" if advice else health.message

    return list(dict.fromkeys([*first, *(advised(health) for health in healths if health.level != "ok")]))
