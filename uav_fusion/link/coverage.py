"""Which ground a keyframe shows, coarsely, to tell new ground from overlap."""

import heapq
import math
from collections import Counter
from collections.abc import Mapping

import numpy as np

from uav_fusion.geo.local_frame import METRES_PER_DEGREE
from uav_fusion.messages.frame import FrameInfo

Cells = frozenset[int]

_CELLS_ACROSS = 5
_SAMPLES = np.mgrid[0.04:0.96:14j, 0.04:0.96:14j].reshape(2, -1).T
# With no pose, frames this close in time stand for the same ground.
_SAME_GROUND_S = 5


def cells_of(info: FrameInfo) -> Cells:
    """Numbers for the squares of a worldwide grid under the frame. Each sensor has a grid of its own."""
    is_sar = info.id.sensor == "sar"
    if info.view is None:
        return frozenset([hash((is_sar, info.stamp_s // _SAME_GROUND_S))])
    level = round(math.log2(info.view.gsd_m * min(info.size) / _CELLS_ACROSS))
    lon, lat = info.view.to_lonlat(_SAMPLES * info.size).T * METRES_PER_DEGREE / 2**level
    rows = np.floor(lat)
    columns = np.floor(lon * np.cos(np.radians(rows * 2**level / METRES_PER_DEGREE)))
    # Halves, because Python gives -1 and -2 the same hash.
    return frozenset(hash((is_sar, level + 0.5, *cell)) for cell in (np.c_[rows, columns] + 0.5).tolist())


def most_redundant(frames: Mapping[str, Cells], count: int) -> list[str]:
    """The `count` frames whose loss would lose the least ground; of equals, the earliest."""
    views = Counter(cell for cells in frames.values() for cell in cells)

    def unique(frame: str) -> int:
        return sum(views[cell] == 1 for cell in frames[frame])

    # A frame's loss only ever makes others more unique, so a stale figure is a lower bound.
    queue = [(unique(frame), index, frame) for index, frame in enumerate(frames)]
    heapq.heapify(queue)
    chosen: list[str] = []
    while queue and len(chosen) < count:
        before, index, frame = heapq.heappop(queue)
        if (now := unique(frame)) > before:
            heapq.heappush(queue, (now, index, frame))
        else:
            chosen.append(frame)
            views.subtract(frames[frame])
    return chosen
