"""How far one can go in a straight line without crossing an edge: far on roads and fields, not on roofs."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from uav_fusion.jit import kernel
from uav_fusion.objects.rules.scene import Scene

DIRECTIONS = 24
RUN_GSD_M = 1.0
_MOST_STEP = 14
_MOST_DRIFT = 30


@dataclass(frozen=True)
class Runs:
    """For each pixel: the longest run of even colour through it, and the run across that one."""

    along_m: np.ndarray
    across_m: np.ndarray

    @property
    def strips(self) -> np.ndarray:
        """The pixels on something longer than a house and much narrower than long."""
        return (self.along_m > 30) & (self.along_m > 3 * self.across_m)


def straight_runs(scene: Scene) -> Runs:
    """Measure the runs, in pixels no finer than a metre, which hide markings and cracks."""
    size = scene.valid.shape[::-1]
    gsd_m = max(scene.gsd_m, RUN_GSD_M)
    small = tuple(max(1, round(side * scene.gsd_m / gsd_m)) for side in size)
    rgb = cv2.resize(scene.rgb * scene.valid[..., None], small, interpolation=cv2.INTER_AREA)
    runs = np.stack([_runs_at(rgb, math.pi * turn / DIRECTIONS) for turn in range(DIRECTIONS)])
    best = runs.argmax(axis=0)[None]
    along, across = (
        cv2.resize(np.take_along_axis(runs, turn % DIRECTIONS, 0)[0] * np.float32(gsd_m), size)
        for turn in (best, best + DIRECTIONS // 2)
    )
    return Runs(along, across)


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
