"""What lies on a line and on either side of it."""

from dataclasses import dataclass

import numpy as np
from numpy import float32

from uav_fusion.jit import fast_kernel, kernel_part

OFFSETS_PX = (2.0, 5.0, 11.0)
_SPACING_PX = 4.0
_MOST_SAMPLES = 6


@dataclass(frozen=True)
class Sides:
    """Means along N lines. Side 0 is the brighter; `flipped` is true where that is the right-hand one.

    `colours` is 2×3×3×N, by side, offset and RGB. `unevenness` (the spread of brightness along the line)
    and `texture` (the gradient's size) are 2×3×N. `contrast` is the gradient across the line itself.
    """

    colours: np.ndarray
    unevenness: np.ndarray
    texture: np.ndarray
    contrast: np.ndarray
    flipped: np.ndarray


def lengths_of(lines: np.ndarray) -> np.ndarray:
    return np.sqrt((lines[:, 2] - lines[:, 0]) ** 2 + (lines[:, 3] - lines[:, 1]) ** 2)


def sides_of(lines: np.ndarray, picture: np.ndarray, gradient: np.ndarray) -> Sides:
    means = np.empty((2, len(OFFSETS_PX), 5, len(lines)), float32)
    contrast = np.empty(len(lines), float32)
    _, width, channels = picture.shape
    pixels, slopes = picture.reshape(-1, channels), gradient.reshape(-1, 2)
    _sample(lines.astype(float32), pixels, slopes, width, means, contrast)
    flipped = means[0, 0, :3].sum(axis=0) < means[1, 0, :3].sum(axis=0)
    means = np.where(flipped, means[::-1], means)
    return Sides(means[:, :, :3], means[:, :, 3], means[:, :, 4], contrast, flipped)


@fast_kernel
def _sample(
    lines: np.ndarray,
    pixels: np.ndarray,
    slopes: np.ndarray,
    width: int,
    means: np.ndarray,
    contrast: np.ndarray,
) -> None:
    """Fills `contrast`, and `means` by side and offset with red, green, blue, unevenness and texture."""
    height, channels = len(pixels) // width, pixels.shape[1]
    second, third = np.uint8(channels // 2), np.uint8(channels - 1)
    for index in range(len(lines)):
        x, y = lines[index, 0] + float32(0.5), lines[index, 1] + float32(0.5)
        dx, dy = lines[index, 2] - lines[index, 0], lines[index, 3] - lines[index, 1]
        length = np.sqrt(dx * dx + dy * dy)
        left_x, left_y = dy / length, -dx / length
        samples = max(3, min(_MOST_SAMPLES, int(length / _SPACING_PX)))
        dx, dy, share = dx / float32(samples + 1), dy / float32(samples + 1), float32(1) / float32(samples)

        across, u, v = float32(0), x, y
        for _ in range(samples):
            u, v = u + dx, v + dy
            at = _nearest(u, v, width, height)
            across += abs(float32(slopes[at, 0]) * left_x + float32(slopes[at, 1]) * left_y)
        contrast[index] = across * share

        for side in range(2):
            for band in range(len(OFFSETS_PX)):
                offset = float32(OFFSETS_PX[band] * (1 - 2 * side))
                u, v = x + offset * left_x, y + offset * left_y
                red = green = blue = squares = rough = np.int64(0)
                for _ in range(samples):
                    u, v = u + dx, v + dy
                    at = _nearest(u, v, width, height)
                    r = np.int64(pixels[at, 0])
                    g = np.int64(pixels[at, second])
                    b = np.int64(pixels[at, third])
                    red, green, blue, squares = (
                        red + r,
                        green + g,
                        blue + b,
                        squares + (r + g + b) * (r + g + b),
                    )
                    rough += abs(slopes[at, 0]) + abs(slopes[at, 1])
                total = red + green + blue
                spread = np.sqrt(float32(samples * squares - total * total)) * float32(1 / 3)
                means[side, band, 0, index] = float32(red) * share
                means[side, band, 1, index] = float32(green) * share
                means[side, band, 2, index] = float32(blue) * share
                means[side, band, 3, index] = spread * share
                means[side, band, 4, index] = float32(rough) * share


@kernel_part
def _nearest(x: float32, y: float32, width: int, height: int) -> np.uint64:
    column, row = min(max(x, float32(0)), float32(width - 1)), min(max(y, float32(0)), float32(height - 1))
    return np.uint64(int(row) * width + int(column))
