"""Correlate patches of two contour fields, and find the motion that suits them all best."""

import math

import numpy as np

from uav_fusion.fusion.fields import CHANNELS
from uav_fusion.jit import fast_kernel

_FINEST_STEP = 0.03
_MAX_SWEEPS = 40


@fast_kernel
def correlate_patches(
    fixed: np.ndarray, moving: np.ndarray, side: int, radius: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cut `moving` into squares of `side`, and slide each up to `radius` cells over `fixed`.

    Returns, for the patches that both fields cover: the table of correlations by (down, across) shift,
    the cell (x, y) at the middle of their contours, and how many cells are covered.
    """
    height, width = moving.shape[:2]
    span, reach = 2 * radius + 1, side + 2 * radius
    most = (height // side) * (width // side)
    tables, points, covered = np.empty((most, span, span), np.float32), np.empty((most, 2)), np.empty(most)
    # Both copies have rows of one length, so that a correlation is one long dot product.
    stride = reach * CHANNELS
    patch, window = np.zeros(side * stride, np.float32), np.zeros((reach + 2) * stride, np.float32)
    found = 0
    for top in range(0, height - side + 1, side):
        for left in range(0, width - side + 1, side):
            cover = total = middle_x = middle_y = np.float32(0)
            for y in range(side):
                source, beneath, target = moving[top + y, left:], fixed[top + y, left:], patch[y * stride :]
                for x in range(side):
                    for channel in range(CHANNELS):
                        target[x * CHANNELS + channel] = source[x, channel]
                    cover += source[x, CHANNELS] * beneath[x, CHANNELS]
                    strength = (source[x, 0] * source[x, 0] + source[x, 1] * source[x, 1]) * beneath[
                        x, CHANNELS
                    ]
                    total += strength
                    middle_x, middle_y = (
                        middle_x + strength * np.float32(x),
                        middle_y + strength * np.float32(y),
                    )
            if cover < 0.2 * side * side or total < 1e-3:
                continue
            window[:] = 0
            first, last = max(left - radius, 0), min(left + side + radius, width)
            for y in range(max(top - radius, 0), min(top + side + radius, height)):
                source = fixed[y, first:last]
                target = window[(y - top + radius) * stride + (first - left + radius) * CHANNELS :]
                for x in range(last - first):
                    for channel in range(CHANNELS):
                        target[x * CHANNELS + channel] = source[x, channel]
            _slide(patch, window, stride, tables[found])
            points[found, 0], points[found, 1] = left + middle_x / total, top + middle_y / total
            covered[found] = cover
            found += 1
    return tables[:found], points[:found], covered[:found]


@fast_kernel
def _slide(patch: np.ndarray, window: np.ndarray, stride: int, table: np.ndarray) -> None:
    span = len(table)
    for down in range(span):
        for across in range(0, span, 3):
            start = down * stride + across * CHANNELS
            first, second, third = window[start:], window[start + CHANNELS :], window[start + 2 * CHANNELS :]
            a = b = c = np.float32(0)
            for index in range(len(patch)):
                a += patch[index] * first[index]
                b += patch[index] * second[index]
                c += patch[index] * third[index]
            table[down, across] = a
            if across + 1 < span:
                table[down, across + 1] = b
            if across + 2 < span:
                table[down, across + 2] = c


@fast_kernel
def _read(table: np.ndarray, x: float, y: float) -> float:
    """The table at a shift from its middle, through a quadratic spline. It is zero outside."""
    radius = len(table) // 2
    if not (abs(x) < radius - 0.5 and abs(y) < radius - 0.5):
        return 0.0
    column, row = np.uint32(x + radius - 0.5), np.uint32(y + radius - 0.5)
    u, v = x + radius - 0.5 - column, y + radius - 0.5 - row
    left, right, upper, lower = (1 - u) ** 2 / 2, u * u / 2, (1 - v) ** 2 / 2, v * v / 2
    total = 0.0
    for down, weight in enumerate((upper, 1 - upper - lower, lower)):
        line = table[row + down]
        total += weight * (
            left * line[column] + (1 - left - right) * line[column + 1] + right * line[column + 2]
        )
    return total


@fast_kernel
def read_tables(tables: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Each patch's correlation at its own shift (x, y)."""
    values = np.empty(len(tables))
    for patch in range(len(tables)):
        values[patch] = _read(tables[patch], shifts[patch, 0], shifts[patch, 1])
    return values


@fast_kernel
def climb(tables: np.ndarray, modes: np.ndarray, stiffness: np.ndarray, step: float) -> np.ndarray:
    """How much of each mode of motion (K×N×2 shifts) gives the highest sum of correlations.

    A mode costs its `stiffness` times its amount squared.
    """
    amounts, shifts = np.zeros(len(modes)), np.zeros((len(tables), 2))
    best = read_tables(tables, shifts).sum()
    for _ in range(_MAX_SWEEPS):
        gain, chosen, change, reached = 1e-6, -1, 0.0, best
        for mode in range(len(modes)):
            for move in (step, -step):
                total = 0.0
                for patch in range(len(tables)):
                    x, y = (
                        shifts[patch, 0] + move * modes[mode, patch, 0],
                        shifts[patch, 1] + move * modes[mode, patch, 1],
                    )
                    total += _read(tables[patch], x, y)
                rise = total - best - stiffness[mode] * move * (move + 2 * amounts[mode])
                if rise > gain:
                    gain, chosen, change, reached = rise, mode, move, total
        if chosen >= 0:
            amounts[chosen] += change
            best = reached
            for patch in range(len(tables)):
                shifts[patch, 0] += change * modes[chosen, patch, 0]
                shifts[patch, 1] += change * modes[chosen, patch, 1]
        elif (step := step / 2) < _FINEST_STEP:
            break
    return amounts


@fast_kernel
def own_peaks(tables: np.ndarray) -> np.ndarray:
    """The shift (x, y) at which each patch alone correlates best; NaN if that is at the table's edge."""
    peaks = np.full((len(tables), 2), math.nan)
    span = tables.shape[1]
    for patch in range(len(tables)):
        table = tables[patch]
        y, x = divmod(table.argmax(), span)
        if 0 < x < span - 1 and 0 < y < span - 1:
            left, right, above, below = table[y, x - 1], table[y, x + 1], table[y - 1, x], table[y + 1, x]
            peaks[patch, 0] = x - span // 2 + (right - left) / (4 * table[y, x] - 2 * (left + right))
            peaks[patch, 1] = y - span // 2 + (below - above) / (4 * table[y, x] - 2 * (above + below))
    return peaks
