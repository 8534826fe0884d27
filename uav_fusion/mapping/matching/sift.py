"""SIFT (Lowe, 2004) with RootSIFT descriptors (Arandjelović and Zisserman, 2012), cut down for speed.

The picture is not doubled, an octave has two layers, a keypoint has one direction, and a descriptor is taken
from a 16×16 resampled patch. That makes it several times faster than OpenCV's.
"""

import math

import cv2
import numpy as np

from uav_fusion.jit import fast_kernel

LENGTH = 512
"""Of every descriptor, as a vector."""

_SIGMA_PX, _CAMERA_BLUR_PX, _LAYERS = 1.25, 0.5, 2
_LEAST_CONTRAST, _EDGE_RATIO = 1.5, 10.0
_BORDER_PX, _LEAST_SIDE_PX = 6, 24
_MOST_CANDIDATES = 20_000


def detect_and_describe(grey: np.ndarray, valid: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """N×2 pixels and N×128 bytes of the `most` strongest keypoints where `valid`, the strongest first."""
    octaves = _scale_space(grey)
    found = [_extrema(layers) for layers in octaves]
    if not octaves or not len(rows := np.vstack(found)):
        return np.zeros((0, 2)), np.zeros((0, 128), np.uint8)
    octave = np.repeat(np.arange(len(found)), [len(each) for each in found])
    points = rows[:, :2] * 2.0 ** octave[:, None]
    x, y = np.rint(points).astype(int).T
    # A larger blob is the likelier to be found again from another side.
    strength = rows[:, 3] * 2 ** (0.3 * (octave + rows[:, 2] / _LAYERS)) * valid[y, x]
    chosen = np.argsort(-strength, kind="stable")[: min(most, np.count_nonzero(strength))]
    descriptors = np.empty((len(chosen), 128), np.uint8)
    for number, layers in enumerate(octaves):
        own = octave[chosen] == number
        descriptors[own] = _describe(layers, rows[chosen[own]])
    return points[chosen], descriptors


def _scale_space(grey: np.ndarray) -> list[np.ndarray]:
    def blur(source: np.ndarray, sigma_px: float, out: np.ndarray) -> None:
        cv2.GaussianBlur(source, (2 * round(2.6 * sigma_px) + 1,) * 2, sigma_px, out)

    octaves, base = [], grey.astype(np.float32)
    blur(base, math.sqrt(_SIGMA_PX**2 - _CAMERA_BLUR_PX**2), base)
    while min(base.shape) >= _LEAST_SIDE_PX:
        layers = np.empty((_LAYERS + 3, *base.shape), np.float32)
        layers[0] = base
        for n in range(1, len(layers)):
            more_px = _SIGMA_PX * 2 ** ((n - 1) / _LAYERS) * math.sqrt(4 ** (1 / _LAYERS) - 1)
            blur(layers[n - 1], more_px, layers[n])
        octaves.append(layers)
        base = layers[_LAYERS, ::2, ::2]
    return octaves


@fast_kernel
def _extrema(layers: np.ndarray) -> np.ndarray:
    """Rows of x, y, layer and contrast, of the peaks and pits of the layers' differences."""
    _, height, width = layers.shape
    found, count = np.empty((_MOST_CANDIDATES, 4)), 0
    rows, is_peak, cube = np.zeros((3, width), np.float32), np.zeros(width, np.uint8), np.empty((3, 3, 3))
    for layer in range(1, _LAYERS + 1):
        for y in range(_BORDER_PX - 2, height - _BORDER_PX):
            above, here, below = rows[(y - 1) % 3], rows[y % 3], rows[(y + 1) % 3]
            finer, coarser = layers[layer, y + 1], layers[layer + 1, y + 1]
            for x in range(width):
                below[x] = coarser[x] - finer[x]
            if y < _BORDER_PX:
                continue
            for x in range(width - 2):
                most = max(max(above[x + 1], below[x + 1]), max(here[x], here[x + 2]))
                least = min(min(above[x + 1], below[x + 1]), min(here[x], here[x + 2]))
                value, floor = here[x + 1], np.float32(_LEAST_CONTRAST)
                is_peak[x] = (value > max(most, floor)) | (value < min(least, -floor))
            for x in range(_BORDER_PX, width - _BORDER_PX):
                if is_peak[x - 1] and count < _MOST_CANDIDATES and _is_extreme(layers, layer, y, x, cube):
                    count += _refine(cube, x, y, layer, found[count])
    return found[:count].copy()


@fast_kernel
def _is_extreme(layers: np.ndarray, layer: int, y: int, x: int, cube: np.ndarray) -> bool:
    """If so, `cube` is left holding the differences around it."""
    value = layers[layer + 1, y, x] - layers[layer, y, x]
    for s in range(3):
        for v in range(3):
            for u in range(3):
                other = layers[layer + s, y + v - 1, x + u - 1] - layers[layer + s - 1, y + v - 1, x + u - 1]
                if (other - value) * value > 0:
                    return False
                cube[s, v, u] = other
    return True


@fast_kernel
def _refine(cube: np.ndarray, x: int, y: int, layer: int, out: np.ndarray) -> bool:
    """Fit a quadric to place the peak between the pixels. False for one that lies along an edge."""
    flat, peak = cube[1], cube[1, 1, 1]
    dx, dy = (flat[1, 2] - flat[1, 0]) / 2, (flat[2, 1] - flat[0, 1]) / 2
    xx, yy = flat[1, 2] + flat[1, 0] - 2 * peak, flat[2, 1] + flat[0, 1] - 2 * peak
    xy = (flat[2, 2] + flat[0, 0] - flat[0, 2] - flat[2, 0]) / 4
    determinant = xx * yy - xy * xy
    if not (xx + yy) ** 2 * _EDGE_RATIO < (_EDGE_RATIO + 1) ** 2 * determinant:
        return False
    right, down = (xy * dy - yy * dx) / determinant, (xy * dx - xx * dy) / determinant
    bend = cube[0, 1, 1] + cube[2, 1, 1] - 2 * peak
    coarser = (cube[0, 1, 1] - cube[2, 1, 1]) / (2 * bend) if bend else 0.0
    out[0], out[1], out[2], out[3] = x + right, y + down, layer + coarser, abs(peak)
    return max(abs(right), abs(down)) < 1


@fast_kernel
def _gradients(image: np.ndarray, x: float, y: float, along: complex, work: np.ndarray) -> None:
    """Of a 16×16 patch whose samples are a step `along` apart: strength in `work[1]`, turns in `work[2]`."""
    patch, right, bottom = work[0], image.shape[1] - 1.001, image.shape[0] - 1.001
    for row in range(18):
        start_x = x - 8.5 * along.real - (row - 8.5) * along.imag
        start_y = y - 8.5 * along.imag + (row - 8.5) * along.real
        for column in range(18):
            u = min(max(start_x + column * along.real, 0.0), right)
            v = min(max(start_y + column * along.imag, 0.0), bottom)
            left, top, one = np.uint32(u), np.uint32(v), np.uint32(1)
            across, down = np.float32(u - left), np.float32(v - top)
            upper = image[top, left] + across * (image[top, left + one] - image[top, left])
            lower = image[top + one, left] + across * (image[top + one, left + one] - image[top + one, left])
            patch[18 * row + column] = upper + down * (lower - upper)
    strength, turns = work[1], work[2]
    for at in range(16 * 18 - 2):
        dx, dy = patch[at + 20] - patch[at + 18], patch[at + 37] - patch[at + 1]
        strength[at] = np.sqrt(dx * dx + dy * dy)
        # An arctangent that is good to a quarter of a degree, and that can be vectorised.
        ratio = min(abs(dx), abs(dy)) / (max(abs(dx), abs(dy)) + np.float32(1e-9))
        turn = ratio * (np.float32(0.125) + np.float32(0.04345) * (np.float32(1) - ratio))
        turn = np.float32(0.25) - turn if abs(dy) > abs(dx) else turn
        turn = np.float32(0.5) - turn if dx < 0 else turn
        turns[at] = np.float32(1) - turn if dy < 0 else turn


@fast_kernel
def _direction_rad(work: np.ndarray, bell: np.ndarray, bins: np.ndarray) -> float:
    """The commonest direction of a patch's gradients."""
    bins[:] = 0
    for row in range(16):
        for column in range(16):
            at = 18 * row + column
            bins[0, int(work[2, at] * 32 + 0.5) & 31] += work[1, at] * bell[row] * bell[column]
    smooth = bins[1]
    for n in range(32):
        near, far = (
            bins[0, (n - 1) & 31] + bins[0, (n + 1) & 31],
            bins[0, (n - 2) & 31] + bins[0, (n + 2) & 31],
        )
        smooth[n] = 3 * bins[0, n] + 2 * near + far
    best = int(np.argmax(smooth))
    before, after = smooth[(best - 1) & 31], smooth[(best + 1) & 31]
    return (best + (after - before) / (4 * smooth[best] - 2 * before - 2 * after + 1e-9)) * math.pi / 16


@fast_kernel
def _describe(layers: np.ndarray, keypoints: np.ndarray) -> np.ndarray:
    descriptors = np.empty((len(keypoints), 128), np.uint8)
    work, bins = np.zeros((3, 18 * 18), np.float32), np.zeros((2, 32), np.float32)
    rows, cells = np.zeros((16, 4, 8), np.float32), np.zeros(128, np.float32)
    narrow, shares = np.empty(16, np.float32), np.empty((4, 16), np.float32)
    for n in range(16):
        narrow[n] = math.exp(-((n - 7.5) ** 2) / 24)
        for cell in range(4):
            shares[cell, n] = max(0.0, 1 - abs(n - 1.5 - 4 * cell) / 4) * math.exp(-((n - 7.5) ** 2) / 128)
    for index in range(len(keypoints)):
        x, y, layer = keypoints[index, 0], keypoints[index, 1], keypoints[index, 2]
        image, sigma_px = layers[int(layer + 0.5)], _SIGMA_PX * 2 ** (layer / _LAYERS)
        _gradients(image, x, y, complex(0.55 * sigma_px), work)
        turn_rad = _direction_rad(work, narrow, bins)
        _gradients(image, x, y, 0.85 * sigma_px * complex(math.cos(turn_rad), math.sin(turn_rad)), work)
        rows[:] = 0
        for column in range(16):
            first = min(max((column - 2) // 4, 0), 2)
            for row in range(16):
                place = work[2, 18 * row + column] * 8
                upper = work[1, 18 * row + column] * (place - int(place))
                lower = work[1, 18 * row + column] - upper
                for cell in (first, first + 1):
                    rows[row, cell, int(place) & 7] += lower * shares[cell, column]
                    rows[row, cell, (int(place) + 1) & 7] += upper * shares[cell, column]
        cells[:] = 0
        flat = rows.reshape(16, 32)
        for cell in range(4):
            for row in range(max(4 * cell - 2, 0), min(4 * cell + 6, 16)):
                for n in range(32):
                    cells[32 * cell + n] += shares[cell, row] * flat[row, n]
        _normalise(cells, descriptors[index])
    return descriptors


@fast_kernel
def _normalise(cells: np.ndarray, out: np.ndarray) -> None:
    """No one edge may outweigh the rest."""
    squares, total = np.float32(0), np.float32(1e-9)
    for n in range(128):
        squares += cells[n] * cells[n]
    for n in range(128):
        cells[n] = min(cells[n], np.float32(0.2) * np.sqrt(squares))
        total += cells[n]
    for n in range(128):
        out[n] = min(LENGTH * np.sqrt(cells[n] / total) + 0.5, 255)
