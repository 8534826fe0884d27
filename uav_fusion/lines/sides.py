"""What lies on a line and on either side of it."""

from dataclasses import dataclass

import numpy as np

from uav_fusion.jit import fast_kernel

OFFSETS_PX = (2.0, 5.0, 11.0)
_SPACING_PX = 3.0
_MOST_SAMPLES = 10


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
    *by_side, contrast = _sample(lines, picture, gradient)
    flipped = by_side[0][0, 0].sum(axis=0) < by_side[0][1, 0].sum(axis=0)
    colours, unevenness, texture = (np.where(flipped, values[::-1], values) for values in by_side)
    return Sides(colours, unevenness, texture, contrast, flipped)


@fast_kernel
def _sample(lines: np.ndarray, picture: np.ndarray, gradient: np.ndarray) -> tuple[np.ndarray, ...]:
    height, width, channels = picture.shape
    count, bands = len(lines), len(OFFSETS_PX)
    colours, contrast = np.empty((2, bands, 3, count), np.float32), np.empty(count, np.float32)
    unevenness, texture = np.empty((2, bands, count), np.float32), np.empty((2, bands, count), np.float32)
    pixels, slopes = picture.reshape(-1, channels), gradient.reshape(-1, 2)
    second, third = np.uint8(channels // 2), np.uint8(channels - 1)
    for index in range(count):
        x, y = lines[index, 0] + 0.5, lines[index, 1] + 0.5
        dx, dy = lines[index, 2] - lines[index, 0], lines[index, 3] - lines[index, 1]
        length = np.sqrt(dx * dx + dy * dy)
        left_x, left_y = dy / length, -dx / length
        samples = max(3, min(_MOST_SAMPLES, int(length / _SPACING_PX)))
        dx, dy, share = dx / (samples + 1), dy / (samples + 1), 1 / samples

        across = 0.0
        for step in range(1, samples + 1):
            at = _nearest(x + step * dx, y + step * dy, width, height)
            across += abs(slopes[at, 0] * left_x + slopes[at, 1] * left_y)
        contrast[index] = across * share

        for side in range(2):
            for band in range(bands):
                offset = OFFSETS_PX[band] * (1 - 2 * side)
                u, v = x + offset * left_x, y + offset * left_y
                red = green = blue = squares = rough = np.int64(0)
                for _ in range(samples):
                    u, v = u + dx, v + dy
                    at = _nearest(u, v, width, height)
                    r = np.int64(pixels[at, 0])
                    g = np.int64(pixels[at, second])
                    b = np.int64(pixels[at, third])
                    red, green, blue, squares = red + r, green + g, blue + b, squares + (r + g + b) ** 2
                    rough += abs(slopes[at, 0]) + abs(slopes[at, 1])
                colours[side, band, 0, index] = red * share
                colours[side, band, 1, index] = green * share
                colours[side, band, 2, index] = blue * share
                spread = np.sqrt(np.float32(samples * squares - (red + green + blue) ** 2))
                unevenness[side, band, index], texture[side, band, index] = spread * share / 3, rough * share
    return colours, unevenness, texture, contrast


@fast_kernel
def _nearest(x: float, y: float, width: int, height: int) -> np.uint64:
    return np.uint64(max(0, min(height - 1, int(y))) * width + max(0, min(width - 1, int(x))))
