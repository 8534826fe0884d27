"""The keyframes that a fuser remembers."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from uav_fusion.geo import overlap
from uav_fusion.imaging.frame import FrameId
from uav_fusion.recordings.keyframe import Keyframe

Stream = tuple[str, str]
"""A drone and one of its sensors."""

_RECENT = 32
_EARTH_RADIUS_M = 6_371_000


def stream_of(keyframe: Keyframe) -> Stream:
    return keyframe.info.id.drone, keyframe.info.id.sensor


@dataclass(frozen=True)
class _Placed:
    keyframe: Keyframe
    centre: tuple[float, float, float]
    radius_m: float


def _placed(keyframe: Keyframe) -> _Placed:
    """With a circle around its footprint, in Earth-centred metres, which have no seam at the antimeridian."""
    assert keyframe.info.view
    lon, lat = np.radians(keyframe.info.view.footprint()).T
    corners = _EARTH_RADIUS_M * np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    centre = corners.mean(axis=0)
    return _Placed(keyframe, tuple(centre), float(np.linalg.norm(corners - centre, axis=1).max()))


class KeyframeCache:
    """Each stream's last few keyframes, and those with a view up to a number of bytes, oldest out first."""

    def __init__(self, max_bytes: int) -> None:
        self.recent: dict[Stream, deque[Keyframe]] = defaultdict(lambda: deque(maxlen=_RECENT))
        self._placed: dict[FrameId, _Placed] = {}
        self._fused: set[FrameId] = set()
        self._max_bytes, self._bytes = max_bytes, 0

    def add(self, keyframe: Keyframe) -> bool:
        """Remember `keyframe`, and return whether it is new."""
        frame_id, recent = keyframe.info.id, self.recent[stream_of(keyframe)]
        if frame_id in self._placed or any(known.info.id == frame_id for known in recent):
            return False
        recent.append(keyframe)
        if keyframe.info.view:
            self._placed[frame_id] = _placed(keyframe)
            self._bytes += len(keyframe.data)
        while self._bytes > self._max_bytes:
            oldest = next(iter(self._placed))
            self._bytes -= len(self._placed.pop(oldest).keyframe.data)
            self._fused.discard(oldest)
        return True

    def mark_fused(self, frame_id: FrameId) -> None:
        if frame_id in self._placed:
            self._fused.add(frame_id)

    def is_fused(self, frame_id: FrameId) -> bool:
        return frame_id in self._fused

    def overlapping(
        self, keyframe: Keyframe, sensor: str, nearest: int = 12
    ) -> Iterator[tuple[Keyframe, float]]:
        """The `nearest` keyframes of `sensor` that may share its ground, each with the share."""
        here = _placed(keyframe)
        distances = [
            (distance_m, index, there.keyframe)
            for index, there in enumerate(reversed(self._placed.values()))
            if there.keyframe.info.id.sensor == sensor
            and (distance_m := math.dist(here.centre, there.centre)) < here.radius_m + there.radius_m
        ]
        for _, _, other in sorted(distances)[:nearest]:
            assert keyframe.info.view and other.info.view
            yield other, overlap(keyframe.info.view, other.info.view)
