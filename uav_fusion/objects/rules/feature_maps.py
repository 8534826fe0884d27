"""The picture at the rules' pixel size and in even light, with what can be said of single pixels."""

from dataclasses import dataclass

import cv2
import numpy as np

from uav_fusion.imaging.arrays import valid_mask

FINEST_GSD_M = 0.4
"""Finer pictures are reduced: tiles and ribs on a roof only break it into more regions."""

_MID_GREY = 115
_MOST_HAZE = 70
_LEAST_RANGE = 140
_EDGE_CONTRASTS = (12, 24)
_GREEN_EXCESS = 0.07


@dataclass(frozen=True)
class FeatureMaps:
    """Arrays of one size. Brightness and contrast are in levels of 0..255."""

    gsd_m: float
    rgb: np.ndarray
    valid: np.ndarray
    grey: np.ndarray
    gradient: np.ndarray
    """Complex, x + iy, from the channel in which it is strongest. A step of 10 levels gives about 10."""
    contrast: np.ndarray
    """The gradient's size."""
    edges: np.ndarray
    green: np.ndarray


def feature_maps(image: np.ndarray, gsd_m: float) -> FeatureMaps:
    """Prepare an 8-bit RGB image."""
    valid = valid_mask(image)
    if gsd_m < FINEST_GSD_M:
        size = tuple(max(1, round(side * gsd_m / FINEST_GSD_M)) for side in image.shape[1::-1])
        image = cv2.resize(image, size, interpolation=cv2.INTER_AREA)
        valid = cv2.resize(valid.view(np.uint8) * np.uint8(255), size, interpolation=cv2.INTER_AREA) == 255
        gsd_m = FINEST_GSD_M
    rgb = cv2.bilateralFilter(_in_even_light(image, valid), 5, 40, 2)
    grey = cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY)

    dx, dy = _strongest_gradient(rgb)
    inland = cv2.erode(valid.view(np.uint8), np.ones((3, 3), np.uint8))
    dx, dy = dx * inland, dy * inland
    edges = cv2.Canny(dx, dy, *(4 * contrast for contrast in _EDGE_CONTRASTS), L2gradient=True) > 0
    gradient = cv2.merge([dx, dy]).astype(np.float32).view(np.complex64)[..., 0] / np.float32(4)

    red, green, blue = cv2.split(rgb.astype(np.float32))
    excess = (2 * green - red - blue) / (red + green + blue + 60)
    is_green = (excess > _GREEN_EXCESS) & (green > blue) & (green > 0.9 * red)
    return FeatureMaps(gsd_m, rgb, valid, grey, gradient, np.abs(gradient), edges, is_green)


def _in_even_light(image: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Take off haze and colour cast, and bring the median to mid-grey, so that fixed thresholds hold.

    Each correction is bounded, or a plain field would be stretched until its noise looked like a town.
    """
    sample = image[::3, ::3][valid[::3, ::3]]
    if not sample.size:
        return image
    black, white = np.percentile(sample, (0.5, 99.5), axis=0)
    black = np.clip(black, 0, min(black.min() + 25, _MOST_HAZE))
    white = np.maximum(white, max(0.85 * white.max(), black.max() + _LEAST_RANGE))
    levels = np.clip((np.arange(256)[:, None] - black) / (white - black), 0, 1)
    median = np.clip(((np.median(sample, axis=0) - black) / (white - black)).mean(), 0.01, 0.99)
    gamma = np.clip(np.log(_MID_GREY / 255) / np.log(median), 0.55, 1.3)
    return cv2.LUT(image, np.round(255 * levels**gamma).astype(np.uint8)[None])


def _strongest_gradient(rgb: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    best_x, best_y = np.zeros((2, *rgb.shape[:2]), np.int16)
    best = np.zeros(rgb.shape[:2], np.float32)
    for channel in cv2.split(rgb):
        dx, dy = cv2.Sobel(channel, cv2.CV_16S, 1, 0), cv2.Sobel(channel, cv2.CV_16S, 0, 1)
        strength = cv2.magnitude(dx.astype(np.float32), dy.astype(np.float32))
        stronger = (strength > best).view(np.uint8)
        cv2.copyTo(dx, stronger, best_x)
        cv2.copyTo(dy, stronger, best_y)
        best = np.maximum(best, strength)
    return best_x, best_y
