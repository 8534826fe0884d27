"""The gradient of the strongest channel, and the ridges of its magnitude."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from uav_fusion.jit import fast_kernel, kernel
from uav_fusion.lines.scratch import scratch

LEVEL = 48
"""The gradient across a step of one grey level."""

MARGIN_PX = 2
"""The filter's reach. The gradient is zero this near the frame's border."""

SKEW = np.float32(1.6)
"""An edge turned by atan(1 / SKEW) from the expected direction counts as having no contrast."""

_PROBE_PX = np.float32(3.55)
_LASTING = np.float32(0.15)  # The share of a ridge's contrast that must be left `_PROBE_PX` along it.
_TILE_ROWS, _TILE_COLUMNS = 48, 1280
_FLOOR_RANGE = (1.5 * LEVEL, 12.0 * LEVEL)
_FLOOR = 0.9  # Of the median magnitude, so that exposure changes neither the result nor the time.
_RIDGE = 2.0  # Of the floor.
# In a photo, a ridge under `_CLEAR` floors must also keep this share of what it falls short by.
_CLEAR, _FAINT_LASTING = 5.5, np.float32(0.6)


@dataclass(frozen=True)
class GradientField:
    """`gradient` is H×W×2 (x, y) and zero where `usable` is false. No edge is weaker than `floor`.

    In a photo, the fainter a ridge is, the straighter it must run. Speckle bends even a true edge.
    """

    gradient: np.ndarray
    usable: np.ndarray
    floor: float
    is_photo: bool = False

    def ridges(self) -> np.ndarray:
        """Flat indices of every second pixel along the ridges, strongest first."""
        height, width = self.usable.shape
        least = _RIDGE * self.floor
        found = scratch("ridges", (height * width // 2 + width,), np.int32)
        count = _ridges(
            self.gradient.reshape(height, -1),
            self.gradient.view(np.int32).ravel(),
            np.int16(least),
            np.float32(_CLEAR * self.floor if self.is_photo else 0),
            np.zeros((3, width), np.int16),
            np.zeros(width, np.bool_),
            np.empty((4, width), np.int32),
            found,
        )
        x, y = self.gradient.reshape(-1, 2).take(found[:count], axis=0).astype(np.float32).T
        grades = np.clip(15 - np.log2((x * x + y * y) / least**2), 0, 15).astype(np.uint8)
        return found[self.order_of(found[:count], grades)]

    def order_of(self, indices: np.ndarray, grades: np.ndarray) -> np.ndarray:
        """What sorts flat indices by rising grade (0..15), within tiles small enough to stay in the cache."""
        width = self.usable.shape[1]
        tiles = indices // (_TILE_ROWS * width)
        if width > _TILE_COLUMNS:
            tiles = tiles * (width // _TILE_COLUMNS + 1) + indices % width // _TILE_COLUMNS
        return np.argsort((16 * tiles + grades).astype(np.uint16), kind="stable")


def gradient_field(picture: np.ndarray, usable: np.ndarray, *, is_photo: bool = False) -> GradientField:
    """5×5 Sobel on each channel of an H×W×C picture, keeping the strongest at each pixel.

    A photo's field lasts only until this thread makes the next, which spares asking for its memory again.
    """
    height, width, channels = picture.shape
    planes = scratch("planes", (channels, height, width), np.uint8)
    cv2.split(picture, list(planes))
    shape = height, width, 2
    gradient = scratch("gradient", shape, np.int16) if is_photo else np.empty(shape, np.int16)
    rows = *np.empty((2, width), np.int16), *np.empty((2, channels, width), np.int16)
    _strongest_gradient(planes, gradient.reshape(height, -1), *rows)
    packed = gradient.view(np.int32).reshape(height, width)
    packed[:MARGIN_PX] = packed[-MARGIN_PX:] = packed[:, :MARGIN_PX] = packed[:, -MARGIN_PX:] = 0
    if not usable.all():
        packed *= usable
    step = max(1, int(np.sqrt(usable.size / 4096))) | 1
    x, y = packed[::step, ::step][usable[::step, ::step]].view(np.int16).reshape(-1, 2).T.astype(np.float32)
    median = math.sqrt(np.partition(x * x + y * y, len(x) // 2)[len(x) // 2]) if len(x) else 0.0
    return GradientField(
        gradient, usable, min(max(_FLOOR * median, _FLOOR_RANGE[0]), _FLOOR_RANGE[1]), is_photo
    )


@kernel
def _strongest_gradient(
    planes: np.ndarray,
    gradient: np.ndarray,
    smooth: np.ndarray,
    slope: np.ndarray,
    xs: np.ndarray,
    ys: np.ndarray,
) -> None:
    """Of one plane or three, by |x| + |y|. The last four arrays are room for one row.

    Two sums that shared the bytes they load would be done in 64 bits and not 16, so each has its own loop.
    """
    channels, height, width = planes.shape
    for y in range(2, height - 2):
        for k in range(channels):
            for x in range(width):
                outer, inner = (
                    planes[k, y - 2, x] + planes[k, y + 2, x],
                    planes[k, y - 1, x] + planes[k, y + 1, x],
                )
                smooth[x] = outer + 4 * inner + 6 * planes[k, y, x]
            for x in range(width):
                outer, inner = (
                    planes[k, y + 2, x] - planes[k, y - 2, x],
                    planes[k, y + 1, x] - planes[k, y - 1, x],
                )
                slope[x] = outer + 2 * inner
            for x in range(width - 4):
                xs[k, x] = smooth[x + 4] - smooth[x] + 2 * (smooth[x + 3] - smooth[x + 1])
                ends, middles = slope[x] + slope[x + 4], slope[x + 1] + slope[x + 3]
                ys[k, x] = ends + 4 * middles + 6 * slope[x + 2]
        for x in range(width - 4):
            best_x, best_y = xs[0, x], ys[0, x]
            for k in (channels // 2, channels - 1):
                other_x, other_y = xs[k, x], ys[k, x]
                if np.int16(abs(other_x) + abs(other_y)) > np.int16(abs(best_x) + abs(best_y)):
                    best_x, best_y = other_x, other_y
            gradient[y, 2 * x + 4], gradient[y, 2 * x + 5] = best_x, best_y


@fast_kernel
def _ridges(
    gradient: np.ndarray,
    packed: np.ndarray,
    least: np.int16,
    clear: np.float32,
    sizes: np.ndarray,
    is_peak: np.ndarray,
    peaks: np.ndarray,
    found: np.ndarray,
) -> int:
    """Fills `found` with the flat indices of the ridge pixels whose edge lasts both ways, and counts them.

    `packed` is the gradient with each pixel in one number. The other arrays are room for a few rows.
    Loops that load from anywhere are apart from those that reckon, so that the latter are vectorised.
    """
    height, width, count = len(gradient), len(is_peak), 0
    for y in range(1, height - 2):
        above, level, below = (y - 1) % 3, y % 3, (y + 1) % 3
        for x in range(width):
            a, b = np.int16(abs(gradient[y + 1, 2 * x])), np.int16(abs(gradient[y + 1, 2 * x + 1]))
            larger, smaller = (a, b) if a > b else (b, a)
            sizes[below, x] = larger + (smaller >> 2) + (smaller >> 3)  # Within 7% of the magnitude.
        for x in range(width - 2):
            here = sizes[level, x + 1]
            upright = abs(gradient[y, 2 * x + 2]) >= abs(gradient[y, 2 * x + 3])
            in_row = (here > sizes[level, x]) & (here >= sizes[level, x + 2]) & (y & 1 == 0)
            in_column = (here > sizes[above, x + 1]) & (here >= sizes[below, x + 1]) & (np.int8(x) & 1 == 0)
            is_peak[x + 1] = (here >= least) & ((upright & in_row) | (~upright & in_column))
        many = np.uint64(0)
        for x in range(1, width - 1, 1 + (y & 1)):  # No branch: it could not be predicted.
            peaks[0, many] = x
            many += np.uint64(is_peak[np.uint64(x)])
        row = y * width
        for n in range(many):
            peaks[1, n] = packed[np.uint64(row + peaks[0, n])]

        # Most ridges are texture, which has turned or ended a few pixels on.
        for n in range(many):
            gx, gy = np.float32(np.int16(peaks[1, n])), np.float32(np.int16(peaks[1, n] >> 16))
            scale = _PROBE_PX / np.sqrt(gx * gx + gy * gy)
            peaks[2, n] = np.int32(np.rint(gx * scale)) * width - np.int32(np.rint(gy * scale))
        for n in range(many):  # A probe that leaves the picture lands in a margin, where all is zero.
            pixel, probe = row + peaks[0, n], peaks[2, n]
            before, after = pixel - probe, pixel + probe
            peaks[2, n] = packed[np.uint64(before if np.uint64(before) < np.uint64(len(packed)) else 0)]
            peaks[3, n] = packed[np.uint64(after if np.uint64(after) < np.uint64(len(packed)) else 0)]
        for n in range(many):
            gx, gy = np.float32(np.int16(peaks[1, n])), np.float32(np.int16(peaks[1, n] >> 16))
            energy = gx * gx + gy * gy
            needed = max(_LASTING * energy, _FAINT_LASTING * (clear * np.sqrt(energy) - energy))
            for way in (2, 3):
                px, py = np.float32(np.int16(peaks[way, n])), np.float32(np.int16(peaks[way, n] >> 16))
                peaks[way, n] = px * gx + py * gy - SKEW * abs(px * gy - py * gx) > needed
        for n in range(many):
            found[np.uint64(count)] = row + peaks[0, n]
            count += peaks[2, n] & peaks[3, n]
    return count
