"""Hough's transform, with a small accumulator for each trail.

One accumulator for a whole town would join pixels of unrelated edges that happen to be in line.
"""

import math

import numpy as np

from uav_fusion.jit import fast_kernel, kernel_part
from uav_fusion.lines.ants import Trails
from uav_fusion.settings.lines import LineSettings

_SPREAD_RAD = 0.21  # Either side of a trail's chord.
_DIAGONAL_STEP = math.sqrt(2)
_OVERHANG_PX = 1.5  # Smoothing rounds a corner off, so a trail stops short of it.


def hough_lines(trails: Trails, shape: tuple[int, ...], settings: LineSettings) -> np.ndarray:
    """N×4 segments, x1 y1 x2 y2, inside an image of that shape."""
    longest = np.diff(trails.starts).max(initial=1)
    cells = int(6 * (longest + 2) / settings.distance_step_px) + 10  # A step is at most √5 long.
    lines = np.empty((len(trails.points) // 3 + 1, 4))
    count = _lines(
        trails.points,
        trails.starts,
        math.radians(settings.angle_step_deg),
        settings.distance_step_px,
        settings.min_length_px,
        settings.max_gap_px,
        tuple(np.empty((4, longest), np.float32)),
        tuple(np.empty((2, longest), np.uint32)),
        np.zeros(cells, np.int32),
        lines,
    )
    xs, ys = lines[:count].reshape(-1, 2).T
    xs[:], ys[:] = xs.clip(0, shape[1] - 1), ys.clip(0, shape[0] - 1)
    return lines[:count].copy()


@fast_kernel
def _lines(
    points: np.ndarray,
    starts: np.ndarray,
    angle_step: float,
    distance_step: float,
    min_length: float,
    max_gap: float,
    coordinates: tuple[np.ndarray, ...],
    indices: tuple[np.ndarray, ...],
    votes: np.ndarray,
    lines: np.ndarray,
) -> int:
    """For each trail: take the highest cell, cut its voters into segments, withdraw their votes, repeat.

    Fills `lines`, and counts them. The arrays before it are room for one trail.
    """
    (xs, ys, along, across), (places, cells) = coordinates, indices
    fewest, count = max(3.0, (min_length - 2 * _OVERHANG_PX) / _DIAGONAL_STEP + 1), 0

    for trail in range(len(starts) - 1):
        left = starts[trail + 1] - starts[trail]
        for index in range(left):
            places[index] = starts[trail] + index
        while left >= fewest:
            x, y = points[places[left // 2], 0], points[places[left // 2], 1]
            chord_x = points[places[left - 1], 0] - points[places[0], 0]
            chord_y = points[places[left - 1], 1] - points[places[0], 1]
            scale = np.float32(1 / (distance_step * np.sqrt(chord_x * chord_x + chord_y * chord_y + 1e-9)))
            chord_x, chord_y, reach = chord_x * scale, chord_y * scale, np.float32(1)
            for index in range(left):
                u, v = points[places[index], 0] - x, points[places[index], 1] - y
                xs[index], ys[index] = u, v
                along[index], across[index] = u * chord_x + v * chord_y, v * chord_x - u * chord_y
                reach = max(reach, u * u + v * v)
            reach_cells = np.sqrt(reach) / distance_step
            most, cell = _highest_cell(along, across, left, reach_cells, angle_step, cells, votes)
            if most < fewest:
                break

            # Voters gather at the front of xs and ys, a run at a time; the others stay for the next line.
            kept, run, previous = 0, 0, -1
            for index in range(left + 1):
                voter = index < left and cell <= cells[index] <= cell + 1
                if run and (index == left or (voter and places[index] - previous - 1 > max_gap)):
                    if run >= 3:
                        x1, y1, x2, y2 = _fit_segment(xs, ys, run)
                        lines[count, 0], lines[count, 1] = x + x1, y + y1
                        lines[count, 2], lines[count, 3] = x + x2, y + y2
                        count += (x2 - x1) * (x2 - x1) + (y2 - y1) * (y2 - y1) >= min_length * min_length
                    run = 0
                if voter:
                    xs[run], ys[run], previous = xs[index], ys[index], places[index]
                    run += 1
                elif index < left:
                    places[kept] = places[index]
                    kept += 1
            left = kept
    return count


@kernel_part
def _highest_cell(
    along: np.ndarray,
    across: np.ndarray,
    count: int,
    reach: float,
    angle_step: float,
    cells: np.ndarray,
    votes: np.ndarray,
) -> tuple[int, int]:
    """The votes and distance cell of the best line through `count` points. Leaves their cells in `cells`.

    The points are in cells, `along` and `across` their chord, and within `reach` of the origin. So near the
    chord, an angle is its own slope.
    """
    finest = 1 / reach  # A smaller turn moves no point by a whole cell.
    stride = angle_step * max(1, int(1.5 * finest / angle_step))
    origin, centre, turns, first = np.float32(int(1.2 * reach) + 3), 0.0, int(_SPREAD_RAD / stride), 0
    most, best = 0, centre
    while True:
        for attempt in range(first, 2 * turns + 1):
            slope = centre + stride * ((attempt + 1) >> 1) * (1 if attempt & 1 else -1)
            height, cell = _vote(along, across, count, np.float32(slope), origin, cells, votes)
            if height == count:
                return height, cell
            if height > most:
                most, best = height, slope
        if stride <= finest:
            return _vote(along, across, count, np.float32(best), origin, cells, votes)
        # A long line crosses several distance cells within one angle cell, so that cell is divided.
        centre, stride, turns, first = best, stride / 2, 1, 1


@kernel_part
def _vote(
    along: np.ndarray,
    across: np.ndarray,
    count: int,
    slope: np.float32,
    origin: np.float32,
    cells: np.ndarray,
    votes: np.ndarray,
) -> tuple[int, int]:
    """At one slope: the most votes in two adjoining cells, and the first of them.

    Two, since a line may lie on their border. `votes` is all zero before and after.
    """
    low, high = np.uint32(len(votes)), np.uint32(0)
    for index in range(count):
        cell = cells[index] = np.uint32(np.int32(across[index] - slope * along[index] + origin))
        low, high = min(low, cell), max(high, cell)
        votes[cell] += 1
    most = best = 0
    for first in range(low, high + 1):
        height = votes[np.uint32(first)] + votes[np.uint32(first + 1)]
        most, best = (height, first) if height > most else (most, best)
        votes[np.uint32(first)] = 0
    return most, best


@kernel_part
def _fit_segment(xs: np.ndarray, ys: np.ndarray, count: int) -> tuple[float, float, float, float]:
    """The least-squares segment through the first `count` points."""
    x = y = xx = xy = yy = 0.0
    for index in range(count):
        u, v = float(xs[index]), float(ys[index])
        x, y, xx, xy, yy = x + u, y + v, xx + u * u, xy + u * v, yy + v * v
    x, y = x / count, y / count
    xx, xy, yy = xx / count - x * x, xy / count - x * y, yy / count - y * y
    largest = 0.5 * (xx + yy) + np.sqrt(0.25 * (xx - yy) * (xx - yy) + xy * xy)
    along_x, along_y = (largest - yy, xy) if xx > yy else (xy, largest - xx)
    norm = np.sqrt(along_x * along_x + along_y * along_y) + 1e-12
    along_x, along_y = along_x / norm, along_y / norm
    first = (xs[0] - x) * along_x + (ys[0] - y) * along_y
    last = (xs[count - 1] - x) * along_x + (ys[count - 1] - y) * along_y
    first, last = min(first, last) - _OVERHANG_PX, max(first, last) + _OVERHANG_PX
    return x + first * along_x, y + first * along_y, x + last * along_x, y + last * along_y
