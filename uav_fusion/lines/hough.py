"""Hough's transform, with a small accumulator for each trail.

One accumulator for a whole town would join pixels of unrelated edges that happen to be in line.
"""

import numpy as np

from uav_fusion.jit import fast_kernel
from uav_fusion.lines.ants import Trails
from uav_fusion.settings.lines import LineSettings

_SPREAD_RAD = 0.21  # Either side of a trail's chord.
_OVERHANG_PX = 1.5  # Smoothing rounds a corner off, so a trail stops short of it.


def hough_lines(trails: Trails, shape: tuple[int, ...], settings: LineSettings) -> np.ndarray:
    """N×4 segments, x1 y1 x2 y2, inside an image of that shape."""
    lines = _lines(
        trails.points,
        trails.starts,
        np.radians(settings.angle_step_deg),
        settings.distance_step_px,
        settings.min_length_px,
        settings.max_gap_px,
    )
    return np.clip(lines, 0, np.tile(np.array(shape[1::-1]) - 1, 2), out=lines)


@fast_kernel
def _lines(
    points: np.ndarray,
    starts: np.ndarray,
    angle_step: float,
    distance_step: float,
    min_length: float,
    max_gap: float,
) -> np.ndarray:
    """For each trail: take the highest cell, cut its voters into segments, withdraw their votes, repeat."""
    longest = 1
    for trail in range(len(starts) - 1):
        longest = max(longest, starts[trail + 1] - starts[trail])
    lines, count = np.empty((len(points) // 3 + 1, 4)), 0
    xs, ys = np.empty(longest, np.float32), np.empty(longest, np.float32)
    places, cells = np.empty(longest, np.int32), np.empty(longest, np.uint32)
    votes = np.zeros(int(5 * (longest + 2) / distance_step) + 8, np.int32)  # A step is at most √5 long.
    fewest = max(3.0, (min_length - 2 * _OVERHANG_PX) / np.sqrt(2) + 1)

    for trail in range(len(starts) - 1):
        left = starts[trail + 1] - starts[trail]
        for index in range(left):
            places[index] = starts[trail] + index
        while left >= fewest:
            x, y = points[places[left // 2], 0], points[places[left // 2], 1]
            for index in range(left):
                xs[index], ys[index] = points[places[index], 0] - x, points[places[index], 1] - y
            most, cell = _highest_cell(xs, ys, left, angle_step, distance_step, cells, votes)
            if most < fewest:
                break

            # Voters gather at the front of xs and ys, a run at a time; the others stay for the next line.
            kept, run, previous = 0, 0, -1
            for index in range(left + 1):
                voter = index < left and cell <= cells[index] <= cell + 1
                if run and (index == left or (voter and places[index] - previous - 1 > max_gap)):
                    x1, y1, x2, y2 = _fit_segment(xs, ys, run)
                    if run >= 3 and (x2 - x1) ** 2 + (y2 - y1) ** 2 >= min_length**2:
                        lines[count, 0], lines[count, 1] = x + x1, y + y1
                        lines[count, 2], lines[count, 3] = x + x2, y + y2
                        count += 1
                    run = 0
                if voter:
                    xs[run], ys[run], previous = xs[index], ys[index], places[index]
                    run += 1
                elif index < left:
                    places[kept] = places[index]
                    kept += 1
            left = kept
    return lines[:count].copy()


@fast_kernel
def _highest_cell(
    xs: np.ndarray,
    ys: np.ndarray,
    count: int,
    angle_step: float,
    distance_step: float,
    cells: np.ndarray,
    votes: np.ndarray,
) -> tuple[int, int]:
    """The votes and distance cell of the best line through `count` points. Leaves their cells in `cells`."""
    reach = 1.0
    for index in range(count):
        reach = max(reach, xs[index] ** 2 + ys[index] ** 2)
    reach = np.sqrt(reach) / distance_step
    finest = 0.5 / reach  # A smaller turn moves no point by half a cell.
    stride = angle_step * max(1, int(finest / angle_step))
    centre, turns = np.arctan2(ys[count - 1] - ys[0], xs[count - 1] - xs[0]), int(_SPREAD_RAD / stride)
    most, best = 0, centre
    while True:
        for attempt in range(2 * turns + 1):
            angle = centre + stride * ((attempt + 1) // 2) * (1 if attempt % 2 else -1)
            height, cell = _vote(xs, ys, count, angle, reach, distance_step, cells, votes)
            if height == count:
                return height, cell
            if height > most:
                most, best = height, angle
        if stride <= finest:
            return _vote(xs, ys, count, best, reach, distance_step, cells, votes)
        # A long line crosses several distance cells within one angle cell, so that cell is divided.
        centre, stride, turns = best, stride / 4, 3


@fast_kernel
def _vote(
    xs: np.ndarray,
    ys: np.ndarray,
    count: int,
    angle: float,
    reach: float,
    distance_step: float,
    cells: np.ndarray,
    votes: np.ndarray,
) -> tuple[int, int]:
    """At one angle: the most votes in two adjoining cells, and the first of them.

    Two, since a line may lie on their border. `reach` is the farthest point's distance, in cells.
    `votes` is all zero before and after.
    """
    normal_x, normal_y = -np.sin(angle) / distance_step, np.cos(angle) / distance_step
    origin = int(reach) + 2
    low, high = 2 * origin, 0
    for index in range(count):
        cell = int(xs[index] * normal_x + ys[index] * normal_y + origin)
        cells[index], low, high = cell, min(low, cell), max(high, cell)
    if high - low <= 1:
        return count, low
    for index in range(count):
        votes[cells[index]] += 1
    most, best = 0, low
    for cell in range(low, high + 1):
        if votes[cell] + votes[cell + 1] > most:
            most, best = votes[cell] + votes[cell + 1], cell
        votes[cell] = 0
    return most, best


@fast_kernel
def _fit_segment(xs: np.ndarray, ys: np.ndarray, count: int) -> tuple[float, float, float, float]:
    """The least-squares segment through the first `count` points."""
    x = y = xx = xy = yy = 0.0
    for index in range(count):
        u, v = float(xs[index]), float(ys[index])
        x, y, xx, xy, yy = x + u, y + v, xx + u * u, xy + u * v, yy + v * v
    x, y = x / count, y / count
    xx, xy, yy = xx / count - x * x, xy / count - x * y, yy / count - y * y
    largest = 0.5 * (xx + yy) + np.sqrt(0.25 * (xx - yy) ** 2 + xy * xy)
    along_x, along_y = (largest - yy, xy) if xx > yy else (xy, largest - xx)
    norm = np.sqrt(along_x * along_x + along_y * along_y) + 1e-12
    along_x, along_y = along_x / norm, along_y / norm
    first = (xs[0] - x) * along_x + (ys[0] - y) * along_y
    last = (xs[count - 1] - x) * along_x + (ys[count - 1] - y) * along_y
    first, last = min(first, last) - _OVERHANG_PX, max(first, last) + _OVERHANG_PX
    return x + first * along_x, y + first * along_y, x + last * along_x, y + last * along_y
