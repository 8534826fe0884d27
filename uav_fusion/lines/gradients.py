"""The gradient of the strongest channel, and the ridges of its magnitude."""

from dataclasses import dataclass

import cv2
import numpy as np

from uav_fusion.jit import kernel
from uav_fusion.lines.scratch import scratch

LEVEL = 48
"""The gradient across a step of one grey level."""

MARGIN_PX = 2
"""The filter's reach. The gradient is zero this near the frame's border."""

SKEW = 1.6
"""An edge turned by atan(1 / SKEW) from the expected direction counts as having no contrast."""

_PROBE_PX = 3.5
_LASTING = 0.15  # The share of a ridge's contrast that must be left `_PROBE_PX` along it.
_TILE_ROWS, _TILE_COLUMNS = 48, 1280
_FLOOR_RANGE = (1.5 * LEVEL, 12.0 * LEVEL)
_FLOOR = 0.9  # Of the median magnitude, so that exposure changes neither the result nor the time.
_RIDGE = 2.0  # Of the floor.


@dataclass(frozen=True)
class GradientField:
    """`gradient` is H×W×2 (x, y) and zero where `usable` is false. No edge is weaker than `floor`."""

    gradient: np.ndarray
    usable: np.ndarray
    floor: float

    def ridges(self) -> np.ndarray:
        """Flat indices of every second pixel along the ridges, strongest first."""
        least = np.float32(_RIDGE * self.floor)
        indices, energies = _ridges(self.gradient, least)
        return self.in_order(indices, np.clip(15 - np.log2(energies / least**2), 0, 15).astype(np.uint8))

    def in_order(self, indices: np.ndarray, grades: np.ndarray) -> np.ndarray:
        """Flat indices by rising grade (0..15), within tiles small enough to stay in the cache."""
        width = self.usable.shape[1]
        tiles = indices // (_TILE_ROWS * width)
        if width > _TILE_COLUMNS:
            tiles = tiles * (width // _TILE_COLUMNS + 1) + indices % width // _TILE_COLUMNS
        return indices[np.argsort((16 * tiles + grades).astype(np.uint16), kind="stable")]


def gradient_field(picture: np.ndarray, usable: np.ndarray) -> GradientField:
    """5×5 Sobel on each channel of an H×W×C picture, keeping the strongest at each pixel."""
    height, width, channels = picture.shape
    planes = scratch("planes", (channels, height, width), np.uint8)
    cv2.split(picture, list(planes))
    gradient = np.zeros((height, width, 2), np.int16)  # Unlike numba, NumPy asks for huge pages.
    packed = gradient.view(np.int32).reshape(height, width)
    _strongest_gradient(planes, packed)
    if not usable.all():
        packed *= usable
    step = max(1, int(np.sqrt(usable.size / 4096))) | 1
    sample = gradient[::step, ::step][usable[::step, ::step]].astype(np.float32)
    median = float(np.median(np.hypot(*sample.T))) if len(sample) else 0.0
    return GradientField(gradient, usable, float(np.clip(_FLOOR * median, *_FLOOR_RANGE)))


@kernel
def _strongest_gradient(planes: np.ndarray, packed: np.ndarray) -> None:
    """Of one plane or three. Each of `packed` holds x in its low half and y in its high half."""
    channels, height, width = planes.shape
    smooth, slope = np.empty(width, np.int16), np.empty(width, np.int16)
    pairs, energies = np.empty((channels, width), np.int32), np.empty((channels, width), np.int32)
    for y in range(2, height - 2):
        for channel in range(channels):
            plane, pair, energy = planes[channel], pairs[channel], energies[channel]
            a, b, c, d, e = plane[y - 2], plane[y - 1], plane[y], plane[y + 1], plane[y + 2]
            for x in range(width):
                smooth[x] = np.int16(a[x]) + e[x] + 4 * (np.int16(b[x]) + d[x]) + 6 * np.int16(c[x])
                slope[x] = np.int16(e[x]) - np.int16(a[x]) + 2 * (np.int16(d[x]) - np.int16(b[x]))
            for x in range(width - 4):
                gx = np.int16(smooth[x + 4] - smooth[x] + 2 * (smooth[x + 3] - smooth[x + 1]))
                gy = np.int16(slope[x] + slope[x + 4] + 4 * (slope[x + 1] + slope[x + 3]) + 6 * slope[x + 2])
                pair[x], energy[x] = np.uint16(gx) | (gy << 16), gx * gx + gy * gy
        # Updating a best-so-far in place would need masked stores, and be vectorised on AVX-512 alone.
        second, last, row = channels // 2, channels - 1, packed[y, 2:]
        for x in range(width - 4):
            red, green, blue = energies[0, x], energies[second, x], energies[last, x]
            of_red, of_green, of_blue = pairs[0, x], pairs[second, x], pairs[last, x]
            row[x] = of_blue if blue > max(red, green) else of_green if green > red else of_red


@kernel
def _ridges(gradient: np.ndarray, least: np.float32) -> tuple[np.ndarray, np.ndarray]:
    """The flat indices and squared magnitudes of the ridge pixels whose edge lasts both ways."""
    height, width, _ = gradient.shape
    room = height * width // 2 + width
    indices, energies, count = np.empty(room, np.int32), np.empty(room, np.float32), 0
    energy = np.zeros((3, width), np.float32)
    peaks, columns = np.zeros(width, np.uint8), np.empty(width, np.int32)
    least_energy = least * least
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
            peaks[x + 1] = (here >= least_energy) & ((upright & in_row) | (~upright & in_column))
        found = 0
        for x in range(width):  # No branch: it could not be predicted.
            columns[found] = x
            found += peaks[x]
        for x in columns[:found]:
            # Most ridges are texture, which has turned or ended a few pixels on.
            gx, gy = np.float32(row[2 * x]), np.float32(row[2 * x + 1])
            scale = _PROBE_PX / np.sqrt(level[x])
            dx, dy = int(np.rint(-gy * scale)), int(np.rint(gx * scale))
            lasting = np.inf
            for way in (-1, 1):
                v, u = min(max(y + way * dy, 0), height - 1), min(max(x + way * dx, 0), width - 1)
                px, py = gradient[np.uint64(v), np.uint64(u), 0], gradient[np.uint64(v), np.uint64(u), 1]
                lasting = min(lasting, px * gx + py * gy - SKEW * abs(px * gy - py * gx))
            indices[count], energies[count] = y * width + x, level[x]
            count += lasting > _LASTING * level[x]
    return indices[:count], energies[:count]
