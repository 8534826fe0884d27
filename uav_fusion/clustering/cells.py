"""Stage (a), the quick way: gather the pixels that share a cell of a grid in colour space."""

import math

import numpy as np

from uav_fusion.clustering.hierarchy import Groups
from uav_fusion.jit import kernel

_KEY_BITS = 20
_STEP_GROWTH = 1.3
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def colour_cells(pixels: np.ndarray, limit: int) -> tuple[np.ndarray, Groups]:
    """Each pixel's cell, and the occupied cells, of the finest grid that has at most `limit` of them.

    `pixels` is N×3 or N×1, uint8 or finite float32.
    """
    whole = pixels.dtype == np.uint8
    low, high = (0.0, 255.0) if whole else (float(pixels.min()), float(pixels.max()))
    step = 1.0 if whole else (high - low) / 2**_KEY_BITS or 1.0
    cells = np.empty(len(pixels), np.int32)
    totals = np.empty((min(limit, len(pixels)), 4))
    while (found := _gather(pixels, low, 1 / step, cells, totals)) < 0:
        step = math.ceil(step * _STEP_GROWTH) if whole else step * _STEP_GROWTH
    counts = totals[:found, 3].copy()
    return cells, Groups(counts, totals[:found, :3] / counts[:, None])


@kernel
def _gather(pixels: np.ndarray, low: float, per_step: float, cells: np.ndarray, totals: np.ndarray) -> int:
    """Fill `cells` and each cell's (sum of colours, count). Returns how many there are, or -1 if too many."""
    bits = 2
    while 1 << bits < 4 * len(totals):
        bits += 1
    slots = np.full(1 << bits, -1, np.int32)
    keys = np.empty(len(totals), np.int64)
    coloured = pixels.shape[1] == 3
    found = 0
    for index in range(len(pixels)):
        red = pixels[index, 0]
        green, blue = (pixels[index, 1], pixels[index, 2]) if coloured else (red, red)
        key = int((red - low) * per_step + 1e-6) << 2 * (_KEY_BITS + 1)
        key |= int((green - low) * per_step + 1e-6) << _KEY_BITS + 1 | int((blue - low) * per_step + 1e-6)
        slot = np.int64(np.uint64(key) * _GOLDEN >> np.uint64(64 - bits))
        while slots[slot] >= 0 and keys[slots[slot]] != key:
            slot = (slot + 1) & (len(slots) - 1)
        cell = slots[slot]
        if cell < 0:
            if found == len(totals):
                return -1
            cell = slots[slot] = found
            keys[cell] = key
            totals[cell] = 0
            found += 1
        cells[index] = cell
        totals[cell, 0] += red
        totals[cell, 1] += green
        totals[cell, 2] += blue
        totals[cell, 3] += 1
    return found
