"""Correlate patches of two orientation fields, and find the motion that suits them all best."""

import math

import cv2
import numpy as np

from uav_fusion.jit import fast_kernel
from uav_fusion.registration.orientation_field import CHANNELS, OrientationField

_MIN_COVER = 0.2
_FINEST_STEP = 0.1
_MAX_SWEEPS = 20


def correlate_patches(
    fixed: OrientationField, moving: OrientationField, side: int, radius: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cut `moving` into squares of `side`, and slide each up to `radius` cells over `fixed`.

    Returns, for the patches that both fields cover: the table of correlations by (down, across) shift,
    the cell (x, y) in the middle of their contours, and how many cells are covered.
    """
    origins, points, covered = _usable_patches(moving.directions, fixed.shares * moving.shares, side)
    padded = cv2.copyMakeBorder(fixed.directions, radius, radius, radius, radius, cv2.BORDER_CONSTANT)
    fixed_rows, moving_rows = (field.reshape(len(field), -1) for field in (padded, moving.directions))
    return _slide(fixed_rows, moving_rows, origins, side, 2 * radius + 1), points, covered


@fast_kernel
def _usable_patches(
    directions: np.ndarray, shares: np.ndarray, side: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    height, width = shares.shape
    most = (height // side) * (width // side)
    origins, points, covered = np.empty((most, 2), np.int64), np.empty((most, 2)), np.empty(most)
    found = 0
    for top in range(0, height - side + 1, side):
        for left in range(0, width - side + 1, side):
            cover = total = middle_x = middle_y = np.float32(0)
            for y in range(side):
                cells, share = directions[top + y, left:], shares[top + y, left:]
                for x in range(side):
                    strength = (cells[x, 0] * cells[x, 0] + cells[x, 1] * cells[x, 1]) * share[x]
                    cover, total = cover + share[x], total + strength
                    middle_x = middle_x + strength * np.float32(x)
                    middle_y = middle_y + strength * np.float32(y)
            if cover >= _MIN_COVER * side * side and total > 1e-3:
                origins[found, 0], origins[found, 1], covered[found] = left, top, cover
                points[found, 0], points[found, 1] = left + middle_x / total, top + middle_y / total
                found += 1
    return origins[:found], points[:found], covered[:found]


@fast_kernel
def _slide(fixed: np.ndarray, moving: np.ndarray, origins: np.ndarray, side: int, span: int) -> np.ndarray:
    """Copies of a patch and of its window have rows of one length, so a correlation is one dot product."""
    tables = np.empty((len(origins), span, span), np.float32)
    stride = (side + span - 1) * CHANNELS
    patch, window = np.zeros(side * stride, np.float32), np.zeros((side + span + 1) * stride, np.float32)
    for index in range(len(origins)):
        left, top = origins[index, 0] * CHANNELS, origins[index, 1]
        for y in range(side):
            source, target = moving[top + y, left:], patch[y * stride :]
            for x in range(side * CHANNELS):
                target[x] = source[x]
        for y in range(side + span - 1):
            source, target = fixed[top + y, left:], window[y * stride :]
            for x in range(stride):
                target[x] = source[x]
        for down in range(span):
            for across in range(0, span, 3):
                first = window[down * stride + across * CHANNELS :]
                second, third = first[CHANNELS:], first[2 * CHANNELS :]
                a = b = c = np.float32(0)
                for x in range(len(patch)):
                    a, b, c = a + patch[x] * first[x], b + patch[x] * second[x], c + patch[x] * third[x]
                for offset, total in enumerate((a, b, c)):
                    if across + offset < span:
                        tables[index, down, across + offset] = total
    return tables


@fast_kernel
def total_at(tables: np.ndarray, shifts: np.ndarray, extra: np.ndarray, amount: float) -> float:
    """The sum of the patches' correlations, each at its shift (x, y) plus `amount` of its `extra`.

    A table is read through a quadratic spline, and is zero outside.
    """
    edge, total = tables.shape[1] // 2 - 0.5, 0.0
    for patch in range(len(tables)):
        x, y = shifts[patch, 0] + amount * extra[patch, 0], shifts[patch, 1] + amount * extra[patch, 1]
        if not (abs(x) < edge and abs(y) < edge):
            continue
        column, row = np.uint32(x + edge), np.uint32(y + edge)
        u, v = x + edge - column, y + edge - row
        left, right, upper, lower = (1 - u) * (1 - u) / 2, u * u / 2, (1 - v) * (1 - v) / 2, v * v / 2
        for down in range(3):
            line = np.uint32(row + down)
            total += (upper if down == 0 else lower if down == 2 else 1 - upper - lower) * (
                left * tables[patch, line, column]
                + (1 - left - right) * tables[patch, line, np.uint32(column + 1)]
                + right * tables[patch, line, np.uint32(column + 2)]
            )
    return total


@fast_kernel
def coordinate_ascent(
    tables: np.ndarray, modes: np.ndarray, amounts: np.ndarray, shifts: np.ndarray
) -> float:
    """Add modes of motion (K×N×2) to the patches' `shifts` while the sum of their correlations rises.

    `amounts` keeps count of each mode. Returns the sum reached.
    """
    best, step = total_at(tables, shifts, shifts, 0.0), 1.0
    for _ in range(_MAX_SWEEPS):
        strode = False
        for mode in range(len(modes)):
            ahead = total_at(tables, shifts, modes[mode], step)
            behind = total_at(tables, shifts, modes[mode], -step)
            if max(ahead, behind) > best:
                move, total, strode = step if ahead > behind else -step, max(ahead, behind), True
            else:  # The top is within a step, near that of the parabola through the three.
                move = step * (ahead - behind) / (4 * best - 2 * (ahead + behind) + 1e-12)
                total = total_at(tables, shifts, modes[mode], move)
            if total > best:
                best = total
                amounts[mode] += move
                for patch in range(len(tables)):
                    shifts[patch, 0] += move * modes[mode, patch, 0]
                    shifts[patch, 1] += move * modes[mode, patch, 1]
        if not strode and (step := step / 3) < _FINEST_STEP:
            break
    return best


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
