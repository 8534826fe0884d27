"""Strips: ground on which one can go far in a straight line, but not sideways, before the colour changes."""

import math

import cv2
import numpy as np

from uav_fusion.jit import kernel
from uav_fusion.objects.rules.feature_maps import FeatureMaps

_DIRECTIONS = 24
# Pixels of a metre hide markings and cracks.
_GSD_M = 1.0
_MOST_STEP = 14
_MOST_DRIFT = 30
_LEAST_LENGTH_M = 30
_LEAST_ELONGATION = 3


def strips_of(maps: FeatureMaps) -> np.ndarray:
    """The pixels whose longest even run is longer than a house, and much longer than the run across it."""
    size = maps.valid.shape[::-1]
    gsd_m = max(maps.gsd_m, _GSD_M)
    small = tuple(max(1, round(side * maps.gsd_m / gsd_m)) for side in size)
    rgb = cv2.resize(maps.rgb * maps.valid[..., None], small, interpolation=cv2.INTER_AREA)
    planes = np.ascontiguousarray(rgb.transpose(2, 0, 1))
    # A quarter turn of the picture gives, for every line, the one square to it.
    turned = np.ascontiguousarray(np.rot90(planes, axes=(1, 2)))
    along, across = np.zeros((2, *rgb.shape[:2]), np.float32)
    for slope in np.tan(np.linspace(-math.pi / 4, math.pi / 4, _DIRECTIONS // 2, endpoint=False)):
        one = even_runs(planes, slope, _MOST_STEP, _MOST_DRIFT)
        other = cv2.rotate(even_runs(turned, slope, _MOST_STEP, _MOST_DRIFT), cv2.ROTATE_90_CLOCKWISE)
        longer = np.maximum(one, other)
        cv2.copyTo(np.minimum(one, other), (longer > along).view(np.uint8), across)
        np.maximum(along, longer, out=along)
    along, across = cv2.resize(along, size), cv2.resize(across, size)
    return (along * gsd_m > _LEAST_LENGTH_M) & (along > _LEAST_ELONGATION * across)


@kernel
def even_runs(planes: np.ndarray, slope: float, most_step: int, most_drift: int) -> np.ndarray:
    """The length of the run through each pixel of 3×H×W, along lines that move `slope` (-1 to 1) a row.

    A run ends at a sudden step in colour, or when the colour has drifted from the run's mean. All lines
    advance together, a row at a time, so that the inner loops are vectorised.
    """
    _, height, width = planes.shape
    runs = np.empty((height, width), np.float32)
    lines = width + 2 * height
    sizes, lengths = np.zeros(lines, np.float32), np.zeros(lines, np.float32)
    totals, previous = np.zeros((3, lines), np.float32), np.zeros((3, lines), np.float32)
    goes_on = np.empty(width, np.float32)
    step, drift, zero, one = np.float32(most_step), np.float32(most_drift), np.float32(0), np.float32(1)
    for y in range(height):
        first = height - math.floor(slope * y + 0.5)
        size = sizes[first:]
        goes_on[:] = one
        for channel in range(3):
            row, total, last = planes[channel, y], totals[channel, first:], previous[channel, first:]
            for x in range(width):
                value = np.float32(row[x])
                even = (abs(value - last[x]) <= step) & (abs(value * size[x] - total[x]) <= drift * size[x])
                goes_on[x] = goes_on[x] if even else zero
                last[x] = value
        for channel in range(3):
            total, last = totals[channel, first:], previous[channel, first:]
            for x in range(width):
                total[x] = total[x] * goes_on[x] + last[x]
        for x in range(width):
            runs[y, x] = size[x] = size[x] * goes_on[x] + one

    # So far each pixel holds its place in its run. Carry each run's last place back to its start.
    pace = np.float32(math.hypot(1, slope))
    for y in range(height - 1, -1, -1):
        length = lengths[height - math.floor(slope * y + 0.5) :]
        for x in range(width):
            whole = max(length[x], runs[y, x])
            length[x] = whole if runs[y, x] > one else zero
            runs[y, x] = whole * pace
    return runs
