"""How lines stand to one another: corners, what is usual nearby, and second copies of one edge."""

import cv2
import numpy as np

from uav_fusion.jit import fast_kernel
from uav_fusion.lines.sides import lengths_of

_CORNER_PX = 12  # Ends further apart make no corner.
_SQUARE_COSINE = 0.3
_GRID_CELL_PX = 16
_SAME_EDGE_SINE = 0.25
_COVERED = 0.5  # The share of a line that stronger ones must cover for it to be a copy.


def local_mean(lines: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each line, the mean of `values` over the lines within some 30 px. A lone line gets less."""
    x, y = ((lines[:, :2] + lines[:, 2:]) / (2 * _GRID_CELL_PX)).astype(int).T
    rows, columns = y.max() + 1, x.max() + 1
    sums = [np.bincount(y * columns + x, part, rows * columns) for part in (weights * values, weights)]
    grid = np.stack(sums, axis=1).astype(np.float32).reshape(rows, columns, 2)
    total, weight = cv2.GaussianBlur(grid, (9, 9), 1.8, borderType=cv2.BORDER_CONSTANT)[y, x].T
    return total / (weight + 2)


def corner_cues(lines: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """4×N, for lines with their bright side on the left: the best square corner at the first end and at the
    second, then the sums of the corners that turn right and of those that turn left."""
    ends = lines.reshape(-1, 2).astype(np.float32)
    ways = ((lines[:, 2:] - lines[:, :2]) / lengths_of(lines)[:, None]).astype(np.float32)
    x, y = (ends / _CORNER_PX).astype(np.int32).T + 1
    columns = int(x.max()) + 2
    cells = y * columns + x
    starts = np.cumsum(np.bincount(cells + 1, minlength=(y.max() + 2) * columns + 1))
    found = np.zeros((len(lines), 4), np.float32)
    by_cell = np.empty(len(ends), np.uint32)
    _corners(ends, ways, weights.astype(np.float32), cells, starts, columns, starts.copy(), by_cell, found)
    return found.T


@fast_kernel
def _corners(
    ends: np.ndarray,
    ways: np.ndarray,
    weights: np.ndarray,
    cells: np.ndarray,
    starts: np.ndarray,
    columns: int,
    filled: np.ndarray,
    by_cell: np.ndarray,
    found: np.ndarray,
) -> None:
    """Sorts the ends into `by_cell`, and then fills `found`."""
    for end in range(len(ends)):
        by_cell[filled[cells[end]]] = end
        filled[cells[end]] += 1
    # Each pair is met once: from the end that comes first, whose row of cells is the same or the one above.
    for place in range(len(ends)):
        end = by_cell[place]
        line, which, cell = np.uint32(end >> 1), np.uint32(end & 1), cells[end]
        below = cell + columns
        for first, stop in ((place + 1, starts[cell + 2]), (starts[below - 1], starts[below + 2])):
            for later in range(np.uint64(first), np.uint64(stop)):
                near = by_cell[later]
                other, other_end = np.uint32(near >> 1), np.uint32(near & 1)
                cosine = abs(ways[line, 0] * ways[other, 0] + ways[line, 1] * ways[other, 1])
                dx, dy = ends[near, 0] - ends[end, 0], ends[near, 1] - ends[end, 1]
                if (cosine >= _SQUARE_COSINE) | (dx * dx + dy * dy >= _CORNER_PX * _CORNER_PX):
                    continue
                corner = (1 - cosine / _SQUARE_COSINE) * (1 - np.sqrt(dx * dx + dy * dy) / _CORNER_PX)
                sine = ways[line, 0] * ways[other, 1] - ways[line, 1] * ways[other, 0]
                # Only an end that meets a start has the same surface inside both lines.
                turn = corner * sine * (np.int64(which) - np.int64(other_end))
                for own, tip, weight in ((line, which, weights[other]), (other, other_end, weights[line])):
                    found[own, tip] = max(found[own, tip], corner * weight)
                    found[own, 2 + (turn < 0)] += abs(turn) * weight


@fast_kernel
def first_copies(lines: np.ndarray, shape: tuple[int, ...], reach_px: int) -> np.ndarray:
    """False for each line that mostly runs within `reach_px` of lines before it."""
    height, width = shape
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
            for v in range(max(0, y - reach_px), min(height, y + reach_px + 1)):
                for u in range(max(0, x - reach_px), min(width, x + reach_px + 1)):
                    owners[v, u] = index
    return kept
