"""The fuser's live job: forward everything that drones send, and fuse as much of it as time allows."""

import contextlib
import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from uav_fusion.errors import InputError
from uav_fusion.fuser.backlog import Backlog
from uav_fusion.fuser.fuser import Fuser
from uav_fusion.fuser.pairing import KeyframePair
from uav_fusion.messages.frame import FrameInfo
from uav_fusion.messages.health import Health, read_status
from uav_fusion.messages.keyframe import Keyframe
from uav_fusion.messages.match import Match
from uav_fusion.messages.observation import load_collection
from uav_fusion.messages.payloads import inflate
from uav_fusion.onboard.detector import Detector
from uav_fusion.runtime.fair_queue import FairQueue
from uav_fusion.runtime.newest_wins import NewestWins
from uav_fusion.runtime.statistics import StreamStatistics
from uav_fusion.runtime.token_bucket import TokenBucket
from uav_fusion.settings.nodes import FuserSettings

# Handling a message costs about as much as forwarding this many bytes.
_MESSAGE_BYTES = 20_000
_FLOOD_BURST_S = 2
# For each drone.
_MAX_WAITING, _MAX_WAITING_BYTES = 128, 16 * 2**20


@dataclass
class _Drone:
    """`detector` and `backlog` are set when the fuser does the drone's detector's work itself."""

    stats_of: dict[str, StreamStatistics]
    allowance: TokenBucket
    detector: Detector | None = None
    backlog: Backlog | None = None
    reported: list[Health] = field(default_factory=list)
    verdicts: Counter[bool] = field(default_factory=Counter)


@dataclass(frozen=True)
class _Shortcut:
    """The outbox of a detector that runs inside the fuser, with no link between them."""

    take: Callable[[str, bytes], None]
    backlog: Backlog

    def room_for(self, kind: str) -> float:
        return math.inf

    def offer(self, kind: str, info: FrameInfo, data: bytes) -> None:
        self.backlog.keep((kind, str(info.id)), data)
        self.take(kind, data)


class Relay:
    """Each `on_` method only queues its message, so a subscription's callback may call it."""

    def __init__(
        self,
        settings: FuserSettings,
        send_keyframe: Callable[[Keyframe], None],
        send_elements: Callable[[str], None],
        send_fused: Callable[[Match, np.ndarray | None], None],
    ) -> None:
        self.drones: dict[str, _Drone] = {}
        self._send_keyframe, self._send_elements, self._send_fused = send_keyframe, send_elements, send_fused
        self._fuser = Fuser(settings)
        self._attempts = NewestWins("fusion", self._attempt)
        self._inbox = FairQueue("relay", _MAX_WAITING, _MAX_WAITING_BYTES)
        self._references = StreamStatistics("", "references")

    def retune(self, settings: FuserSettings) -> None:
        self._fuser.settings = settings
        for drone in self.drones.values():
            if drone.detector:
                drone.detector.retune(settings.detector)

    def join_by_link(self, drone: str) -> None:
        stats_of = {
            stream: StreamStatistics(drone, stream)
            for stream in ("keyframes", "elements", "status", "fusion")
        }
        allowance = TokenBucket(125 * self._fuser.settings.flood_kbit_s, _FLOOD_BURST_S, time.monotonic())
        self.drones[drone] = _Drone(stats_of, allowance)

    def join_by_images(self, drone: str) -> Detector:
        """Stand in for the drone's detector, and return what takes its topics."""
        self.join_by_link(drone)
        backlog = self.drones[drone].backlog = Backlog(drone)
        outbox = _Shortcut(partial(self._take, drone), backlog)
        detector = self.drones[drone].detector = Detector(drone, self._fuser.settings.detector, outbox)
        return detector

    def on_link(self, drone: str, kind: str, payload: bytes) -> None:
        """Take a message from the drone's `link/<kind>`."""
        stats, allowance = self.drones[drone].stats_of[kind], self.drones[drone].allowance
        received_at_s = stats.receive(len(payload))
        if allowance.left(received_at_s) <= 0:
            stats.fail("flood", "the drone sends more than flood_kbit_s, and the excess is dropped")
            return
        allowance.spend(max(len(payload), _MESSAGE_BYTES), received_at_s)
        self._queue(drone, stats, partial(self._take, drone, kind), payload, received_at_s)

    def on_ack(self, drone: str, text: str) -> None:
        """Take the station's acknowledgement for a drone that joined by images."""
        backlog = self.drones[drone].backlog
        if backlog and not self._inbox.offer(drone, partial(backlog.on_ack, text), len(text)):
            backlog.stats.drop("busy")

    def on_station_present(self, drone: str) -> None:
        """Send some of the drone's backlog again. Call it a few times a second."""
        if backlog := self.drones[drone].backlog:
            self._inbox.offer(drone, partial(self._resend, drone, backlog))

    def on_ground_keyframe(self, data: bytes) -> None:
        """Keep another fuser's optical keyframe as a reference. The station counts the bad ones."""
        self._queue("", self._references, self._take_reference, data, self._references.receive(len(data)))

    def healths(self) -> list[Health]:
        healths = []
        for name, drone in self.drones.items():
            stats_of, link = drone.stats_of, f"/{name}/link"
            if drone.detector:
                healths += drone.detector.healths()
            else:
                status = stats_of["status"].health(
                    f"{link}/status: check the radio, and the drone's detector"
                )
                healths += [
                    replace(h, level="stale") if status.level == "stale" else h for h in drone.reported
                ]
                healths += [
                    status,
                    stats_of["keyframes"].health(f"{link}/keyframes"),
                    stats_of["elements"].health(),
                ]
            if drone.backlog and drone.backlog.stats.heard:
                healths.append(drone.backlog.health())
            if stats_of["fusion"].heard:
                healths.append(
                    stats_of["fusion"].health(accepted=drone.verdicts[True], refused=drone.verdicts[False])
                )
        own = self._fuser.cache_stats.health(), self._references.health()
        return healths + [health for health in own if health.values["dropped"]]

    def close(self) -> None:
        self._inbox.close()
        self._attempts.close()
        for drone in self.drones.values():
            if drone.detector:
                drone.detector.close()

    def _queue(
        self, sender: str, stats: StreamStatistics, take: Callable[[bytes], None], payload: bytes, at_s: float
    ) -> None:
        def job() -> None:
            with stats.guard():
                take(payload)
                stats.use(at_s)

        if not self._inbox.offer(sender, job, len(payload)):
            stats.fail("busy", "the fuser is behind, and drops messages; share the drones among more fusers")

    def _take_reference(self, data: bytes) -> None:
        with contextlib.suppress(InputError):
            keyframe = Keyframe.from_bytes(data)
            if keyframe.info.id.drone not in self.drones and keyframe.info.id.sensor == "optical":
                self._pair(keyframe)

    def _resend(self, drone: str, backlog: Backlog) -> None:
        for kind, payload in backlog.take_due():
            with backlog.stats.guard():
                self._forward(drone, kind, payload)

    def _take(self, drone: str, kind: str, payload: bytes) -> None:
        if kind == "status":
            self.drones[drone].reported = [replace(health, drone=drone) for health in read_status(payload)]
        elif keyframe := self._forward(drone, kind, payload):
            self._pair(keyframe)

    def _forward(self, drone: str, kind: str, payload: bytes) -> Keyframe | None:
        """Check a keyframe or elements, and send it to the ground. Returns it if it is a keyframe."""
        if kind == "keyframes":
            keyframe = Keyframe.from_bytes(payload)
            _check_sender(drone, keyframe.info)
            self._send_keyframe(keyframe)
            return keyframe
        geojson = inflate(payload, "the elements message").decode(errors="replace")
        _check_sender(drone, FrameInfo.from_members(load_collection(geojson)))
        self._send_elements(geojson)
        return None

    def _pair(self, keyframe: Keyframe) -> None:
        """A pair is tried by the fuser that listens to its moving frame's drone, and by no other."""
        for pair in self._fuser.add(keyframe):
            if drone := self.drones.get(pair.moving.info.id.drone):
                stats = drone.stats_of["fusion"]
                if self._attempts.offer(pair.streams, (pair, stats.receive())):
                    stats.drop("superseded")

    def _attempt(self, job: tuple[KeyframePair, float]) -> None:
        pair, received_at_s = job
        drone = self.drones[pair.moving.info.id.drone]
        stats = drone.stats_of["fusion"]
        if self._fuser.is_fused(pair.moving):
            stats.drop("duplicate")
            return
        with stats.guard():
            match, picture = self._fuser.fuse(pair)
            self._send_fused(match, picture)
            drone.verdicts[match.accepted] += 1
            stats.use(received_at_s)


def _check_sender(drone: str, info: FrameInfo) -> None:
    if info.id.drone != drone:
        raise InputError(
            f"it is on {drone}'s topic but names another drone; give each detector its own namespace"
        )
