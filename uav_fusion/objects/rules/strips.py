"""Strips: ground on which one can go far in a straight line, but not sideways, before the colour changes."""

import math

import cv2
import numpy as np

from uav_fusion.jit import kernel
from uav_fusion.objects.rules.scene import Scene

_DIRECTIONS = 24
# Pixels of a metre hide markings and cracks.
_GSD_M = 1.0
_MOST_STEP = 14
_MOST_DRIFT = 30
_LEAST_LENGTH_M = 30
_LEAST_ELONGATION = 3


def strips_of(scene: Scene) -> np.ndarray:
    """The pixels whose longest even run is longer than a house, and much longer than the run across it."""
    size = scene.valid.shape[::-1]
    gsd_m = max(scene.gsd_m, _GSD_M)
    small = tuple(max(1, round(side * scene.gsd_m / gsd_m)) for side in size)
    rgb = cv2.resize(scene.rgb * scene.valid[..., None], small, interpolation=cv2.INTER_AREA)
    along, across = np.zeros((2, *rgb.shape[:2]), np.float32)
    for angle_rad in np.linspace(0, math.pi / 2, _DIRECTIONS // 2, endpoint=False):
        one, other = _runs_at(rgb, angle_rad), _runs_at(rgb, angle_rad + math.pi / 2)
        longer = np.maximum(one, other)
        across = np.where(longer > along, np.minimum(one, other), across)
        along = np.maximum(along, longer)
    along, across = cv2.resize(along, size), cv2.resize(across, size)
    return (along * gsd_m > _LEAST_LENGTH_M) & (along > _LEAST_ELONGATION * across)


def _runs_at(rgb: np.ndarray, angle_rad: float) -> np.ndarray:
    dx, dy = math.cos(angle_rad), math.sin(angle_rad)
    if abs(dx) >= abs(dy):
        return even_runs(rgb, dy / dx, _MOST_STEP, _MOST_DRIFT)
    return even_runs(cv2.transpose(rgb), dx / dy, _MOST_STEP, _MOST_DRIFT).T


@kernel
def even_runs(rgb: np.ndarray, slope: float, most_step: float, most_drift: float) -> np.ndarray:
    """The length of the run through each pixel, along lines of a slope from -1 to 1.

    A run ends at a sudden step in colour, or when the colour has drifted from the run's mean.
    """
    height, width = rgb.shape[:2]
    runs = np.zeros((height, width), np.float32)
    rise = np.empty(width, np.int64)
    for x in range(width):
        rise[x] = math.floor(slope * x + 0.5)
    pace = math.hypot(1, slope)
    total = np.zeros(3, np.int64)
    for row in range(-max(rise[-1], 0), height - min(rise[-1], 0)):
        size = 0
        for x in range(width + 1):
            inside = x < width and 0 <= row + rise[x] < height
            if size:
                ends = not inside
                if inside:
                    for channel in range(3):
                        value = np.int64(rgb[row + rise[x], x, channel])
                        ends |= abs(value - np.int64(rgb[row + rise[x - 1], x - 1, channel])) > most_step
                        ends |= abs(value * size - total[channel]) > most_drift * size
                if ends:
                    for back in range(x - size, x):
                        runs[row + rise[back], back] = size * pace
                    size = total[0] = total[1] = total[2] = 0
            if inside:
                size += 1
                for channel in range(3):
                    total[channel] += rgb[row + rise[x], x, channel]
    return runs
