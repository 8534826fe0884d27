"""The fuser's live job: forward everything that drones send, and fuse as much of it as time allows."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from uav_fusion.elements.geojson import FORMAT_VERSION
from uav_fusion.errors import InputError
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


@dataclass
class _Drone:
    """`onboard` is set when the fuser does the drone's detector's work itself."""

    keyframes: Tally
    elements: Tally
    status: Tally
    fusion: Tally
    onboard: Onboard | None = None
    told: list[Health] = field(default_factory=list)
    verdicts: Counter[bool] = field(default_factory=Counter)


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
        self.drones[drone] = _Drone(*(Tally(drone, s) for s in ("keyframes", "elements", "status", "fusion")))

    def join_by_images(self, drone: str) -> Onboard:
        """Stand in for the drone's detector, and return what takes its topics."""

        def send_elements(geojson: str, of_keyframe: bool) -> None:
            if of_keyframe:
                self._send_elements(geojson)

        self.join_by_link(drone)
        onboard = self.drones[drone].onboard = Onboard(
            drone, self._fuser.settings.detector, self._take, send_elements, keyframes_only=True
        )
        return onboard

    def on_keyframe(self, drone: str, data: bytes) -> None:
        tally = self.drones[drone].keyframes
        received_at_s = tally.receive(len(data))
        with tally.guard():
            keyframe = Keyframe.from_bytes(data)
            _check_sender(drone, keyframe.info)
            self._take(keyframe)
            tally.use(received_at_s)

    def on_elements(self, drone: str, data: bytes) -> None:
        tally = self.drones[drone].elements
        received_at_s = tally.receive(len(data))
        with tally.guard():
            geojson = inflate(data, "the elements message").decode(errors="replace")
            _check_sender(
                drone, FrameInfo.from_members(load_document(geojson, "the elements message", FORMAT_VERSION))
            )
            self._send_elements(geojson)
            tally.use(received_at_s)

    def on_status(self, drone: str, text: str) -> None:
        tally = self.drones[drone].status
        received_at_s = tally.receive(len(text))
        with tally.guard():
            self.drones[drone].told = [replace(health, drone=drone) for health in read_status(text)]
            tally.use(received_at_s)

    def healths(self) -> list[Health]:
        healths = []
        for name, drone in self.drones.items():
            if drone.onboard:
                healths += drone.onboard.healths()
            else:
                status = drone.status.health(
                    f"/{name}/link/status: check the radio, and the drone's detector"
                )
                healths += [replace(h, level="stale") if status.level == "stale" else h for h in drone.told]
                healths += [
                    status,
                    drone.keyframes.health(f"/{name}/link/keyframes"),
                    drone.elements.health(),
                ]
            if drone.fusion.heard:
                healths.append(
                    drone.fusion.health(accepted=drone.verdicts[True], refused=drone.verdicts[False])
                )
        return healths

    def close(self) -> None:
        self._attempts.close()
        for drone in self.drones.values():
            if drone.onboard:
                drone.onboard.close()

    def _take(self, keyframe: Keyframe) -> None:
        self._send_keyframe(keyframe)
        for pair in self._fuser.add(keyframe):
            tally = self.drones[pair.moving.info.id.drone].fusion
            if self._attempts.offer(pair.streams, (pair, tally.receive())):
                tally.drop("superseded")

    def _attempt(self, job: tuple[Pair, float]) -> None:
        pair, received_at_s = job
        drone = self.drones[pair.moving.info.id.drone]
        with drone.fusion.guard():
            match, picture = self._fuser.fuse_and_blend(pair)
            self._send_fused(match, picture)
            drone.verdicts[match.accepted] += 1
            drone.fusion.use(received_at_s)


def _check_sender(drone: str, info: FrameInfo) -> None:
    if info.id.drone != drone:
        raise InputError(
            f"it is on {drone}'s topic but names another drone; give each detector its own namespace"
        )
