"""The orientation field of a picture's contours, on which a camera and a radar agree."""

from typing import NamedTuple

import cv2
import numpy as np

from uav_fusion.jit import fast_kernel

CHANNELS = 4

_SMOOTHING = 0.22
_CONTRAST_FLOOR = 0.7
_SQUARENESS = 0.6


class Background(NamedTuple):
    """How much of the mean direction in a square of `cells` is taken off the cell in its middle.

    The direction that a whole street grid or ploughed field shares says nothing of where a line in it is.
    """

    cells: int
    amount: float


class OrientationField(NamedTuple):
    """The direction of the contours in each cell of a grid (H×W×4), and the share of it that holds data.

    The first two channels hold the direction with its angle doubled, which is blind to reversed contrast.
    The other two quadruple it, which also matches a wall to the one at right angles to it.
    """

    directions: np.ndarray
    shares: np.ndarray


def orientation_field(
    view: np.ndarray, palette: np.ndarray, cell_px: int, background: Background
) -> OrientationField:
    """The field of `view`, less a margin of one pixel, once `palette` has given each its cluster's tone.

    `palette[0]` is NaN, for no-data. A cell is 2 or 4 pixels wide.
    """
    pooled = _smooth(_pool_contours(view, palette, cell_px))
    shares = pooled[3]
    strength = pooled[2].sum() / max(shares.sum(), 1)
    directions = _directions(pooled, _smooth(pooled[2:]), _CONTRAST_FLOOR * strength + 1e-6)
    square = (background.cells,) * 2
    _subtract(directions, shares, cv2.blur(directions, square), cv2.blur(shares, square), background.amount)
    return OrientationField(directions, shares)


@fast_kernel
def _pool_contours(view: np.ndarray, palette: np.ndarray, cell_px: int) -> np.ndarray:
    """Four planes of sums over cells: the doubled-angle gradient, its strength, and the share of data."""
    height, width = view.shape
    zero, two, each = np.float32(0), np.float32(2), np.float32(1 / cell_px**2)
    tones = np.empty((height, width), np.float32)
    values, flat = view.ravel(), tones.ravel()
    for index in range(len(values)):
        flat[index] = palette[np.uint8(max(values[index], zero) + np.float32(0.5))]

    pooled = np.empty((4, (height - 2) // cell_px, (width - 2) // cell_px), np.float32)
    sums = np.empty((4, width - 2), np.float32)
    across, diagonal, strength, share = sums[0], sums[1], sums[2], sums[3]
    for row in range(pooled.shape[1]):
        sums[:] = 0
        for y in range(row * cell_px, (row + 1) * cell_px):
            above, level, below = tones[y], tones[y + 1], tones[y + 2]
            for x in range(width - 2):
                falling, rising = below[x + 2] - above[x], above[x + 2] - below[x]
                gx = falling + rising + two * (level[x + 2] - level[x])
                gy = falling - rising + two * (below[x + 1] - above[x + 1])
                energy = gx * gx + gy * gy
                valid = energy >= zero
                # The root of the step's height: a faint contour counts nearly as much as a bright one.
                weight = np.sqrt(np.sqrt(energy))
                per_energy = weight / (energy + np.float32(1e-6))
                across[x] += (gx * gx - gy * gy) * per_energy if valid else zero
                diagonal[x] += two * gx * gy * per_energy if valid else zero
                strength[x] += weight if valid else zero
                share[x] += each if valid else zero
        for plane in range(4):
            line, cells = sums[plane], pooled[plane, row]
            if cell_px == 2:
                for x in range(len(cells)):
                    cells[x] = line[2 * x] + line[2 * x + 1]
            else:
                for x in range(len(cells)):
                    cells[x] = line[4 * x] + line[4 * x + 1] + line[4 * x + 2] + line[4 * x + 3]
    return pooled


@fast_kernel
def _smooth(planes: np.ndarray) -> np.ndarray:
    """Each plane blurred over 3×3 cells, with zeros outside it."""
    count, height, width = planes.shape
    result = np.empty((count, height, width), np.float32)
    line, blank = np.zeros(width + 2, np.float32), np.zeros(width, np.float32)
    side, middle = np.float32(_SMOOTHING), np.float32(1 - 2 * _SMOOTHING)
    for plane in range(count):
        for y in range(height):
            above = planes[plane, y - 1] if y else blank
            below = planes[plane, y + 1] if y + 1 < height else blank
            level, target = planes[plane, y], result[plane, y]
            for x in range(width):
                line[x + 1] = middle * level[x] + side * (above[x] + below[x])
            for x in range(width):
                target[x] = middle * line[x + 1] + side * (line[x] + line[x + 2])
    return result


@fast_kernel
def _directions(pooled: np.ndarray, around: np.ndarray, floor: float) -> np.ndarray:
    """The four channels, each divided by the strength of the contours around its cell."""
    directions = np.empty((pooled.shape[1], pooled.shape[2], CHANNELS), np.float32)
    across, diagonal, target = pooled[0].ravel(), pooled[1].ravel(), directions.ravel()
    strength, share, tiny = around[0].ravel(), around[1].ravel(), np.float32(1e-6)
    for cell in range(len(across)):
        gain = share[cell] / (strength[cell] + np.float32(floor) * share[cell] + tiny)
        cos, sin = across[cell] * gain, diagonal[cell] * gain
        square = np.float32(_SQUARENESS) / (np.sqrt(cos * cos + sin * sin) + tiny)
        target[4 * cell], target[4 * cell + 1] = cos, sin
        target[4 * cell + 2] = (cos * cos - sin * sin) * square
        target[4 * cell + 3] = np.float32(2) * cos * sin * square
    return directions


@fast_kernel
def _subtract(
    directions: np.ndarray, shares: np.ndarray, means: np.ndarray, mean_shares: np.ndarray, amount: float
) -> None:
    target = directions.ravel()
    share = shares.ravel()
    around = means.ravel()
    share_around = mean_shares.ravel()
    for cell in range(len(share)):
        part = np.float32(amount) * share[cell] / (share_around[cell] + np.float32(1e-3))
        for channel in range(CHANNELS):
            target[4 * cell + channel] -= around[4 * cell + channel] * part
