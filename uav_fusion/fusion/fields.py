"""Describe the contours of a partition in a way that a camera and a radar agree on.

A field is H×W×(CHANNELS + 1). Its channels are the contours' direction with the angle doubled, which
is blind to reversed contrast; the same with the angle quadrupled, which also matches a wall to the one
at right angles to it; and their density. The last plane is the share of each cell that holds data.
"""

import cv2
import numpy as np

from uav_fusion.jit import fast_kernel

CHANNELS = 5

_SMOOTHING = 0.15
_CONTRAST_CELLS = 3
_CONTRAST_FLOOR = 0.7
_BACKGROUND_CELLS = 13
_BACKGROUND = 0.9
_SQUARENESS = 0.6
_DENSITY = 0.6


def contour_field(view: np.ndarray, palette: np.ndarray, cell_px: int) -> np.ndarray:
    """The field of `view` once `palette` has given each pixel its cluster's tone."""
    pooled = _pool_contours(view, palette, cell_px)
    taps = np.array([_SMOOTHING, 1 - 2 * _SMOOTHING, _SMOOTHING], np.float32)
    pooled = cv2.sepFilter2D(pooled, -1, taps, taps)
    _, _, density, share = cv2.sumElems(pooled)
    floor = _CONTRAST_FLOOR * density / max(share, 1) + 1e-6
    field = _describe(pooled, cv2.blur(pooled, (_CONTRAST_CELLS,) * 2), floor, _SQUARENESS, _DENSITY)
    _remove_background(field, cv2.blur(field, (_BACKGROUND_CELLS,) * 2), _BACKGROUND)
    return field


@fast_kernel
def _pool_contours(view: np.ndarray, palette: np.ndarray, cell_px: int) -> np.ndarray:
    """For each cell: the sums of the doubled-angle gradient and of its strength, and the share with data."""
    height, width = view.shape
    tones = np.empty((height, width), np.float32)
    for y in range(height):
        for x in range(width):
            value = view[y, x]
            tones[y, x] = (
                palette[np.uint8(max(value, np.float32(0)) + np.float32(0.5))] if value > 0 else np.nan
            )

    pooled = np.zeros(((height - 2) // cell_px, (width - 2) // cell_px, 4), np.float32)
    sums = np.empty((4, width - 2), np.float32)
    across, diagonal, strength, share = sums[0], sums[1], sums[2], sums[3]
    zero, two, each = np.float32(0), np.float32(2), np.float32(1 / cell_px**2)
    for row in range(len(pooled)):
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
        for column in range(pooled.shape[1]):
            a = b = c = d = zero
            for offset in range(cell_px):
                x = np.uint64(column * cell_px + offset)
                a, b, c, d = a + across[x], b + diagonal[x], c + strength[x], d + share[x]
            pooled[row, column, 0], pooled[row, column, 1] = a, b
            pooled[row, column, 2], pooled[row, column, 3] = c, d
    return pooled


@fast_kernel
def _describe(
    pooled: np.ndarray, around: np.ndarray, floor: float, squareness: float, density: float
) -> np.ndarray:
    """The channels, each divided by the contrast around its cell."""
    field = np.empty((pooled.shape[0], pooled.shape[1], CHANNELS + 1), np.float32)
    source, near, target = pooled.ravel(), around.ravel(), field.ravel()
    tiny = np.float32(1e-6)
    for cell in range(len(source) // 4):
        gain = np.float32(1) / (near[4 * cell + 2] / (near[4 * cell + 3] + tiny) + np.float32(floor))
        cos, sin = source[4 * cell] * gain, source[4 * cell + 1] * gain
        square = np.float32(squareness) / (np.sqrt(cos * cos + sin * sin) + tiny)
        target[6 * cell], target[6 * cell + 1] = cos, sin
        target[6 * cell + 2] = (cos * cos - sin * sin) * square
        target[6 * cell + 3] = np.float32(2) * cos * sin * square
        target[6 * cell + 4] = source[4 * cell + 2] * gain * np.float32(density)
        target[6 * cell + 5] = source[4 * cell + 3]
    return field


@fast_kernel
def _remove_background(field: np.ndarray, around: np.ndarray, amount: float) -> None:
    """Take off the mean around each cell. A street grid's direction says nothing of where a street is."""
    target, near = field.ravel(), around.ravel()
    for cell in range(len(target) // 6):
        share = target[6 * cell + 5] / (near[6 * cell + 5] + np.float32(1e-6))
        for channel in range(4):
            target[6 * cell + channel] -= near[6 * cell + channel] * share * np.float32(amount)
        target[6 * cell + 4] -= near[6 * cell + 4] * share
