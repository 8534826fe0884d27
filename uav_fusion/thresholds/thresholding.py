"""`threshold`: split an image into classes of brightness."""

from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from uav_fusion.errors import InputError
from uav_fusion.imaging.arrays import checked_image
from uav_fusion.settings.lines import ThresholdSettings
from uav_fusion.thresholds.bees import bee_cuts
from uav_fusion.thresholds.histogram import Histogram, cheapest_cuts, kmeans_cuts

NO_DATA = -1


@dataclass(frozen=True, eq=False)
class Thresholds:
    """`values` rise, and are in the image's own units. `labels` is H×W: how many of them a pixel exceeds.

    No-data has the label -1.
    """

    values: np.ndarray
    labels: np.ndarray


def threshold(image: np.ndarray, *, method: str = "bees", levels: int = 1, **options: Any) -> Thresholds:
    """Find `levels` thresholds in the brightness of an RGB (H×W×3) or single-channel (H×W) image.

    "bees" minimise the sum of the classes' variances, "otsu" their squared error, and "kmeans" descends to a
    local minimum of that. NaN, infinite, transparent and masked pixels are no-data; black is a brightness.
    An image with too few brightnesses leaves its top classes empty.
    """
    settings = ThresholdSettings.of({"method": method, "levels": levels, **options})
    brightness, valid = _brightness(image)
    if not valid.any():
        raise InputError("image holds only no-data, so it has no threshold")
    histogram = Histogram.of(brightness[valid])
    cuts = _cuts(histogram, settings)

    below, above = histogram.highs[cuts - 1], histogram.lows[cuts]
    values = np.full(settings.levels, histogram.highs[-1])
    # Midway between the classes, and a value of the image's type, so that `image > value` gives the labels.
    middle = ((below + above) / 2).astype(brightness.dtype)
    values[: len(cuts)] = np.where(middle < above, middle, below)
    labels = np.zeros(brightness.shape, np.int8)
    for value in values.astype(brightness.dtype):
        labels += brightness > value
    labels[~valid] = NO_DATA
    return Thresholds(values, labels)


def _brightness(image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """H×W brightness, and where it is data."""
    pixels = checked_image(image)
    if pixels.dtype.kind == "c":
        pixels = np.abs(pixels)
    brightness = pixels if pixels.ndim == 2 else cv2.cvtColor(pixels, cv2.COLOR_RGB2GRAY)
    valid = np.isfinite(brightness) & ~np.ma.getmaskarray(image).reshape(*brightness.shape, -1)[..., 0]
    if image.shape[2:] == (4,):
        valid &= np.asarray(image[..., 3] > 0)
    return brightness, valid


def _cuts(histogram: Histogram, settings: ThresholdSettings) -> np.ndarray:
    if len(histogram) <= settings.levels + 1:
        return np.arange(1, len(histogram))
    if settings.method == "bees":
        return bee_cuts(histogram.variances(), settings.levels, settings.seed)
    if settings.method == "otsu":
        return cheapest_cuts(histogram.squared_errors(), settings.levels)
    return kmeans_cuts(histogram, settings.levels)
