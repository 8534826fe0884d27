"""How lines stand to one another: corners, parallels, and second copies of one edge."""

import numpy as np

from uav_fusion.jit import fast_kernel

_CELL_PX = 16
_SAME_EDGE_PX = 1.5
_SAME_EDGE_SINE = 0.25
_COVERED = 0.5  # The share of a line that stronger ones must cover for it to be a copy.


@fast_kernel
def first_copies(lines: np.ndarray, height: int, width: int) -> np.ndarray:
    """False for each line that mostly runs along lines before it."""
    owners = np.full((height, width), -1, np.int32)
    kept, ways = np.zeros(len(lines), np.bool_), np.empty((len(lines), 2))
    for index in range(len(lines)):
        x1, y1 = lines[index, 0] + 0.5, lines[index, 1] + 0.5
        dx, dy = lines[index, 2] - lines[index, 0], lines[index, 3] - lines[index, 1]
        length = np.sqrt(dx * dx + dy * dy)
        way_x, way_y = dx / length, dy / length
        ways[index, 0], ways[index, 1] = way_x, way_y
        covered, steps = 0, int(length) + 1
        for step in range(steps):
            other = owners[int(y1 + step * way_y), int(x1 + step * way_x)]
            covered += other >= 0 and abs(way_x * ways[other, 1] - way_y * ways[other, 0]) < _SAME_EDGE_SINE
        kept[index] = covered < _COVERED * steps
        for step in range(steps if kept[index] else 0):
            x, y = int(x1 + step * way_x), int(y1 + step * way_y)
            owners[max(0, y - 1) : y + 2, max(0, x - 1) : x + 2] = index
    return kept
