"""Where a drone is and has been, as told by its keyframes."""

import math
from collections import deque
from typing import Any

import numpy as np

from uav_fusion.geo import CameraView, View

_MAX_POINTS = 3600
_LEAST_STEP_M = 2.0


class Track:
    """A radar frame gives only the ground that it covers, so a radar's track follows that."""

    def __init__(self) -> None:
        self.points: deque[tuple[int, list[float]]] = deque(maxlen=_MAX_POINTS)
        self.latest: dict[str, Any] = {}

    def extend(self, view: View, serial: int) -> None:
        """`serial` grows with each call, and lets a reader ask for only the newer points."""
        footprint = view.footprint()
        if not np.isfinite(footprint).all():
            return
        corners = view.frame.to_metres(footprint)
        here = np.zeros(2) if isinstance(view, CameraView) else corners.mean(axis=0)
        position = view.frame.to_lonlat(here)[0].round(7).tolist()
        step = here - view.frame.to_metres(self.points[-1][1])[0] if self.points else np.zeros(2)
        moved = math.hypot(*step) >= _LEAST_STEP_M
        if moved or not self.points:
            self.points.append((serial, position))
        # A gimbal may look anywhere, so the top of the picture gives the heading only while hovering.
        east, north = step if moved else corners[0] + corners[3] - corners[1] - corners[2]
        self.latest = {
            "position": position,
            "heading_deg": round(math.degrees(math.atan2(east, north))) % 360,
            "footprint": footprint.round(7).tolist(),
        }
