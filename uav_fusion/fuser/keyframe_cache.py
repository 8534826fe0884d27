"""The keyframes that a fuser remembers."""

import math
import os
import tempfile
import weakref
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from uav_fusion.geo import overlap
from uav_fusion.messages.frame import FrameId, Stream
from uav_fusion.messages.keyframe import Keyframe

_RECENT = 32
_EARTH_RADIUS_M = 6_371_000


def stream_of(keyframe: Keyframe) -> Stream:
    return keyframe.info.id.drone, keyframe.info.id.sensor


@dataclass(frozen=True, slots=True)
class _Placed:
    """All that is kept in memory of a keyframe, which is `size_bytes` at `offset` in the cache's file."""

    centre: tuple[float, ...]
    radius_m: float
    offset: int
    size_bytes: int


def _circle(keyframe: Keyframe) -> tuple[tuple[float, ...], float]:
    """Around its footprint, in Earth-centred metres, which have no seam at the antimeridian."""
    assert keyframe.info.view
    lon, lat = np.radians(keyframe.info.view.footprint()).T
    corners = _EARTH_RADIUS_M * np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    centre = corners.mean(axis=0)
    return tuple(centre.tolist()), float(np.linalg.norm(corners - centre, axis=1).max())


class KeyframeCache:
    """Each stream's last few keyframes in memory, and those with a view in a temporary file.

    The file is a ring of `max_bytes`, so the oldest go first.
    """

    def __init__(self, max_bytes: int) -> None:
        self.recent: dict[Stream, deque[Keyframe]] = defaultdict(lambda: deque(maxlen=_RECENT))
        self._placed: dict[FrameId, _Placed] = {}
        self._fused: set[FrameId] = set()
        self._max_bytes, self._end = max_bytes, 0
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def add(self, keyframe: Keyframe) -> bool:
        """Remember `keyframe`, and return whether it is new."""
        frame_id, recent = keyframe.info.id, self.recent[stream_of(keyframe)]
        if frame_id in self._placed or any(known.info.id == frame_id for known in recent):
            return False
        recent.append(keyframe)
        if keyframe.info.view and len(keyframe.data) <= self._max_bytes:
            self._write(keyframe)
        return True

    def _write(self, keyframe: Keyframe) -> None:
        size_bytes, offset = len(keyframe.data), self._end
        if offset % self._max_bytes + size_bytes > self._max_bytes:
            offset += -offset % self._max_bytes
        self._end = offset + size_bytes
        while (
            self._placed
            and self._placed[oldest := next(iter(self._placed))].offset < self._end - self._max_bytes
        ):
            del self._placed[oldest]
            self._fused.discard(oldest)
        try:
            written = os.pwrite(self._file.fileno(), keyframe.data, offset % self._max_bytes)
        except OSError:
            written = 0
        if written == size_bytes:
            self._placed[keyframe.info.id] = _Placed(*_circle(keyframe), offset, size_bytes)
        else:
            # The disk is full, so the ring makes do with the room that it has.
            self._end += -self._end % self._max_bytes

    def mark_fused(self, frame_id: FrameId) -> None:
        if frame_id in self._placed:
            self._fused.add(frame_id)

    def is_fused(self, frame_id: FrameId) -> bool:
        return frame_id in self._fused

    def overlapping(
        self, keyframe: Keyframe, sensor: str, nearest: int = 6
    ) -> Iterator[tuple[Keyframe, float]]:
        """The `nearest` keyframes of `sensor` not yet fused, each with its share of common ground."""
        centre, radius_m = _circle(keyframe)
        distances = [
            (distance_m, index, there)
            for index, (frame_id, there) in enumerate(reversed(self._placed.items()))
            if frame_id.sensor == sensor
            and frame_id not in self._fused
            and (distance_m := math.dist(centre, there.centre)) < radius_m + there.radius_m
        ]
        for _, _, there in sorted(distances)[:nearest]:
            data = os.pread(self._file.fileno(), there.size_bytes, there.offset % self._max_bytes)
            other = Keyframe.from_bytes(data)
            assert keyframe.info.view and other.info.view
            yield other, overlap(keyframe.info.view, other.info.view)
