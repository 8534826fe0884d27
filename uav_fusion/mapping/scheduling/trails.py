"""Where each drone has just been. The ground there will change again, so it is left to rest."""

import time
from collections import deque
from dataclasses import dataclass, field

from uav_fusion.mapping.adjustment.adjuster import WINDOW
from uav_fusion.mapping.plane import Bounds
from uav_fusion.mapping.posed_frame import PosedFrame

# A drone has left when it has missed this many frames, but no sooner and no later than these.
_MISSED, _LEAST_S, _MOST_S = 2.2, 3.0, 15.0


@dataclass
class _Trail:
    heard_s: float
    lasts_s: float = _LEAST_S
    boxes: dict[int, Bounds] = field(default_factory=dict)


class DroneTrails:
    def __init__(self) -> None:
        self._by_sortie: dict[str, _Trail] = {}

    def add(self, frame: PosedFrame) -> None:
        now_s = time.monotonic()
        trail = self._by_sortie.setdefault(frame.sortie, _Trail(now_s))
        if frame.key not in trail.boxes:
            trail.lasts_s = min(max(_MISSED * (now_s - trail.heard_s), _LEAST_S), _MOST_S)
            trail.boxes = dict(deque([*trail.boxes.items(), (frame.key, frame.reach.bounds)], WINDOW))
            trail.heard_s = now_s

    def boxes(self) -> list[Bounds]:
        now_s = time.monotonic()
        self._by_sortie = {
            name: trail for name, trail in self._by_sortie.items() if now_s - trail.heard_s < _MOST_S
        }
        active = (trail for trail in self._by_sortie.values() if now_s - trail.heard_s < trail.lasts_s)
        return [box for trail in active for box in trail.boxes.values()]
