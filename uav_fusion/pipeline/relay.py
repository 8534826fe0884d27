"""The fuser's live job: forward everything that drones send, and fuse as much of it as time allows."""

import contextlib
import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from uav_fusion.elements.geojson import FORMAT_VERSION
from uav_fusion.errors import InputError
from uav_fusion.pipeline.budget import Budget
from uav_fusion.pipeline.fuser import Fuser
from uav_fusion.pipeline.health import Health, read_status
from uav_fusion.pipeline.onboard import Onboard
from uav_fusion.pipeline.pairing import Pair
from uav_fusion.pipeline.tally import Tally
from uav_fusion.pipeline.worker import NewestWins
from uav_fusion.recordings.frames import FrameInfo
from uav_fusion.recordings.keyframe import Keyframe
from uav_fusion.recordings.match import Match
from uav_fusion.recordings.payloads import inflate, load_document
from uav_fusion.settings.nodes import FuserSettings

# Handling a message costs about as much as forwarding this many bytes.
_MESSAGE_BYTES = 20_000
_FLOOD_BURST_S = 2


@dataclass
class _Drone:
    """`onboard` is set when the fuser does the drone's detector's work itself."""

    tallies: dict[str, Tally]
    allowance: Budget
    onboard: Onboard | None = None
    told: list[Health] = field(default_factory=list)
    verdicts: Counter[bool] = field(default_factory=Counter)


@dataclass(frozen=True)
class _Shortcut:
    """The outbox of a detector that runs inside the fuser, with no link between them."""

    take: Callable[[str, bytes], None]

    def room_for(self, kind: str) -> float:
        return math.inf

    def offer(self, kind: str, info: FrameInfo, data: bytes) -> None:
        self.take(kind, data)


class Relay:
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

    def retune(self, settings: FuserSettings) -> None:
        self._fuser.settings = settings
        for drone in self.drones.values():
            if drone.onboard:
                drone.onboard.retune(settings.detector)

    def join_by_link(self, drone: str) -> None:
        tallies = {stream: Tally(drone, stream) for stream in ("keyframes", "elements", "status", "fusion")}
        allowance = Budget(125 * self._fuser.settings.flood_kbit_s, _FLOOD_BURST_S, time.monotonic())
        self.drones[drone] = _Drone(tallies, allowance)

    def join_by_images(self, drone: str) -> Onboard:
        """Stand in for the drone's detector, and return what takes its topics."""
        self.join_by_link(drone)
        outbox = _Shortcut(partial(self._take, drone))
        onboard = self.drones[drone].onboard = Onboard(drone, self._fuser.settings.detector, outbox)
        return onboard

    def on_link(self, drone: str, kind: str, payload: bytes) -> None:
        """Take a message from the drone's `link/<kind>`."""
        tally, allowance = self.drones[drone].tallies[kind], self.drones[drone].allowance
        received_at_s = tally.receive(len(payload))
        if allowance.left(received_at_s) <= 0:
            tally.fail("flood", "the drone sends more than flood_kbit_s, and the excess is dropped")
            return
        allowance.spend(max(len(payload), _MESSAGE_BYTES), received_at_s)
        with tally.guard():
            self._take(drone, kind, payload)
            tally.use(received_at_s)

    def on_ground_keyframe(self, data: bytes) -> None:
        """Keep another fuser's optical keyframe as a reference. The station counts the bad ones."""
        with contextlib.suppress(InputError):
            keyframe = Keyframe.from_bytes(data)
            if keyframe.info.id.drone not in self.drones and keyframe.info.id.sensor == "optical":
                self._pair(keyframe)

    def healths(self) -> list[Health]:
        healths = []
        for name, drone in self.drones.items():
            tallies, link = drone.tallies, f"/{name}/link"
            if drone.onboard:
                healths += drone.onboard.healths()
            else:
                status = tallies["status"].health(f"{link}/status: check the radio, and the drone's detector")
                healths += [replace(h, level="stale") if status.level == "stale" else h for h in drone.told]
                healths += [
                    status,
                    tallies["keyframes"].health(f"{link}/keyframes"),
                    tallies["elements"].health(),
                ]
            if tallies["fusion"].heard:
                healths.append(
                    tallies["fusion"].health(accepted=drone.verdicts[True], refused=drone.verdicts[False])
                )
        return healths

    def close(self) -> None:
        self._attempts.close()
        for drone in self.drones.values():
            if drone.onboard:
                drone.onboard.close()

    def _take(self, drone: str, kind: str, payload: bytes) -> None:
        if kind == "keyframes":
            keyframe = Keyframe.from_bytes(payload)
            _check_sender(drone, keyframe.info)
            self._send_keyframe(keyframe)
            self._pair(keyframe)
        elif kind == "elements":
            geojson = inflate(payload, "the elements message").decode(errors="replace")
            collection = load_document(geojson, "the elements message", FORMAT_VERSION)
            _check_sender(drone, FrameInfo.from_members(collection))
            self._send_elements(geojson)
        else:
            self.drones[drone].told = [replace(health, drone=drone) for health in read_status(payload)]

    def _pair(self, keyframe: Keyframe) -> None:
        """A pair is tried by the fuser that listens to its moving frame's drone, and by no other."""
        for pair in self._fuser.add(keyframe):
            if drone := self.drones.get(pair.moving.info.id.drone):
                tally = drone.tallies["fusion"]
                if self._attempts.offer(pair.streams, (pair, tally.receive())):
                    tally.drop("superseded")

    def _attempt(self, job: tuple[Pair, float]) -> None:
        pair, received_at_s = job
        drone = self.drones[pair.moving.info.id.drone]
        tally = drone.tallies["fusion"]
        if self._fuser.is_fused(pair.moving):
            tally.drop("duplicate")
            return
        with tally.guard():
            match, picture = self._fuser.fuse_and_blend(pair)
            self._send_fused(match, picture)
            drone.verdicts[match.accepted] += 1
            tally.use(received_at_s)


def _check_sender(drone: str, info: FrameInfo) -> None:
    if info.id.drone != drone:
        raise InputError(
            f"it is on {drone}'s topic but names another drone; give each detector its own namespace"
        )
