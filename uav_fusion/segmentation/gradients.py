"""The gradient of the strongest channel, and the ridges of its magnitude."""

from dataclasses import dataclass

import cv2
import numpy as np

from uav_fusion.jit import kernel

LEVEL = 48
"""The gradient across a step of one grey level."""

MARGIN_PX = 2
"""The filter's reach. The gradient is zero this near the frame's border."""

_LEAST_FLOOR = 1.5 * LEVEL
_FLOOR = 0.9  # Of the median magnitude, so that exposure changes neither the result nor the time.
_RIDGE = 1.8  # Of the floor.


@dataclass(frozen=True)
class Field:
    """`gradient` is H×W×2 (x, y) and zero where `usable` is false. No edge is weaker than `floor`."""

    gradient: np.ndarray
    usable: np.ndarray
    floor: float

    def ridges(self) -> np.ndarray:
        """Flat indices of every second pixel along the ridges, strongest first."""
        indices, grades = _ridges(self.gradient, np.float32(_RIDGE * self.floor))
        return indices[np.argsort(grades, kind="stable")]


def gradient_field(picture: np.ndarray, usable: np.ndarray) -> Field:
    """5×5 Sobel on each channel of an H×W×C picture, keeping the strongest at each pixel."""
    height, width, channels = picture.shape
    planes = np.empty((channels, height, width), np.uint8)
    cv2.split(picture, list(planes))
    gradient = _strongest_gradient(planes)
    if not usable.all():
        gradient[~usable] = 0
    step = max(1, int(np.sqrt(usable.size / 4096))) | 1
    sample = gradient[::step, ::step][usable[::step, ::step]].astype(np.float32)
    median = float(np.median(np.hypot(*sample.T))) if len(sample) else 0.0
    return Field(gradient, usable, max(_LEAST_FLOOR, _FLOOR * median))


@kernel
def _strongest_gradient(planes: np.ndarray) -> np.ndarray:
    channels, height, width = planes.shape
    gradient = np.zeros((height, width, 2), np.int16)
    smooth, slope = np.empty(width, np.int16), np.empty(width, np.int16)
    best_x, best_y, best = np.empty(width, np.int16), np.empty(width, np.int16), np.empty(width, np.float32)
    for y in range(2, height - 2):
        best[:] = -1
        for channel in range(channels):
            plane = planes[channel]
            a, b, c, d, e = plane[y - 2], plane[y - 1], plane[y], plane[y + 1], plane[y + 2]
            for x in range(width):
                smooth[x] = np.int16(a[x]) + e[x] + 4 * (np.int16(b[x]) + d[x]) + 6 * np.int16(c[x])
                slope[x] = np.int16(e[x]) - np.int16(a[x]) + 2 * (np.int16(d[x]) - np.int16(b[x]))
            for x in range(width - 4):
                gx = np.int16(smooth[x + 4] - smooth[x] + 2 * (smooth[x + 3] - smooth[x + 1]))
                gy = np.int16(slope[x] + slope[x + 4] + 4 * (slope[x + 1] + slope[x + 3]) + 6 * slope[x + 2])
                energy = np.float32(gx) * np.float32(gx) + np.float32(gy) * np.float32(gy)
                old_x, old_y, old = best_x[x], best_y[x], best[x]
                best_x[x] = gx if energy > old else old_x
                best_y[x] = gy if energy > old else old_y
                best[x] = energy if energy > old else old
        row = gradient[y].reshape(-1)
        for x in range(width - 4):
            row[2 * x + 4] = best_x[x]
            row[2 * x + 5] = best_y[x]
    return gradient


@kernel
def _ridges(gradient: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """The ridge pixels' flat indices, and their grades: 0 for the strongest, a step for each half octave."""
    height, width, _ = gradient.shape
    room = height * width // 2 + width
    indices, grades, count = np.empty(room, np.int32), np.empty(room, np.uint8), 0
    energy = np.zeros((3, width), np.float32)
    peaks, columns = np.zeros(width, np.uint8), np.empty(width, np.int32)
    bar = least * least
    for y in range(1, height - 2):
        above, level, below = energy[(y - 1) % 3], energy[y % 3], energy[(y + 1) % 3]
        row, next_row = gradient[y].reshape(-1), gradient[y + 1].reshape(-1)
        for x in range(width):
            below[x] = np.float32(next_row[2 * x]) ** 2 + np.float32(next_row[2 * x + 1]) ** 2
        for x in range(width - 2):
            here = level[x + 1]
            upright = abs(row[2 * x + 2]) >= abs(row[2 * x + 3])
            in_row = (here > level[x]) & (here >= level[x + 2]) & (y & 1 == 0)
            in_column = (here > above[x + 1]) & (here >= below[x + 1]) & (x & 1 == 0)
            peaks[x + 1] = (here >= bar) & ((upright & in_row) | (~upright & in_column))
        found = 0
        for x in range(width):  # No branch: it could not be predicted.
            columns[found] = x
            found += peaks[x]
        for x in columns[:found]:
            indices[count] = y * width + x
            grades[count] = 255 - (np.float32(level[x] / bar).view(np.int32) >> 23)  # The float's exponent.
            count += 1
    return indices[:count], grades[:count]
