"""Hough's transform, with a small accumulator for each trail.

One accumulator for a whole town would join pixels of unrelated edges that happen to be in line.
"""

import numpy as np

from uav_fusion.jit import fast_kernel
from uav_fusion.segmentation.ants import Trails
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
    lines, count = np.empty((len(points) // 2 + 1, 4)), 0
    xs, ys = np.empty(longest, np.float32), np.empty(longest, np.float32)
    places, cells = np.empty(longest, np.int32), np.empty(longest, np.uint32)
    votes = np.zeros(int(3 * (longest + 2) / distance_step) + 8, np.int32)
    fewest = max(3.0, (min_length - 2 * _OVERHANG_PX) / np.sqrt(2) + 1)

    for trail in range(len(starts) - 1):
        own = points[starts[trail] : starts[trail + 1]]
        left = len(own)
        for place in range(left):
            places[place] = place
        while left >= fewest:
            head, tail = own[places[0]], own[places[left - 1]]
            middle = own[places[left // 2]]
            reach = 1.0
            for index in range(left):
                xs[index], ys[index] = own[places[index], 0] - middle[0], own[places[index], 1] - middle[1]
                reach = max(reach, xs[index] ** 2 + ys[index] ** 2)
            reach = np.sqrt(reach)
            chord = np.arctan2(tail[1] - head[1], tail[0] - head[0])
            # Angles nearer than this would put a short trail's points in the same cells.
            stride = angle_step * max(1, int(0.5 * distance_step / (reach * angle_step)))
            centre = np.rint(chord / angle_step) * angle_step

            most, best_angle, best_cell = 0, centre, 0
            for attempt in range(2 * int(_SPREAD_RAD / stride) + 1):
                angle = centre + stride * ((attempt + 1) // 2) * (1 if attempt % 2 else -1)
                _cells(xs[:left], ys[:left], angle, reach, distance_step, cells)
                height, cell = _peak(cells[:left], votes)
                if height > most:
                    most, best_angle, best_cell = height, angle, cell
                if most == left:
                    break
            if most < fewest:
                break

            _cells(xs[:left], ys[:left], best_angle, reach, distance_step, cells)
            kept, run, previous = 0, 0, -1
            for index in range(left + 1):
                voter = index < left and best_cell <= cells[index] <= best_cell + 1
                if run and (index == left or (voter and places[index] - previous - 1 > max_gap)):
                    count += _fit(xs[:run], ys[:run], middle, min_length, lines[count])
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
def _cells(
    xs: np.ndarray, ys: np.ndarray, angle: float, reach: float, step: float, cells: np.ndarray
) -> None:
    """The distance cell that each point votes for, at one angle."""
    normal_x, normal_y = np.float32(-np.sin(angle) / step), np.float32(np.cos(angle) / step)
    origin = np.float32(int(reach / step) + 2)
    for index in range(len(xs)):
        cells[index] = np.int32(xs[index] * normal_x + ys[index] * normal_y + origin)


@fast_kernel
def _peak(cells: np.ndarray, votes: np.ndarray) -> tuple[int, int]:
    """The most votes in two neighbouring cells, since a line may lie on their border, and the first cell.

    `votes` is all zero before and after.
    """
    low, high = np.int64(cells[0]), np.int64(cells[0])
    for cell in cells:
        votes[cell] += 1
        low, high = min(low, np.int64(cell)), max(high, np.int64(cell))
    most, best = 0, low
    for cell in range(low, high + 1):
        if votes[cell] + votes[cell + 1] > most:
            most, best = votes[cell] + votes[cell + 1], cell
        votes[cell] = 0
    return most, best


@fast_kernel
def _fit(xs: np.ndarray, ys: np.ndarray, origin: np.ndarray, min_length: float, line: np.ndarray) -> int:
    """Write the least-squares segment through the points into `line`. Returns 1 if it is long enough."""
    count = len(xs)
    if count < 3:
        return 0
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
    last = (xs[-1] - x) * along_x + (ys[-1] - y) * along_y
    first, last = min(first, last) - _OVERHANG_PX, max(first, last) + _OVERHANG_PX
    x, y = x + origin[0], y + origin[1]
    line[0], line[1] = x + first * along_x, y + first * along_y
    line[2], line[3] = x + last * along_x, y + last * along_y
    return int(last - first >= min_length)
