"""Tell a photo from a radar image, where nothing says which it is."""

from collections.abc import Callable

import numpy as np

SENSORS = ("optical", "sar")


def guess_sensor(pixels: np.ndarray, is_speckled: Callable[[np.ndarray], bool] | None = None) -> str:
    """Colour is optical, and complex values are SAR. So is one channel, unless a test finds no speckle."""
    if pixels.dtype.kind == "c":
        return "sar"
    return "sar" if pixels.ndim == 2 and (is_speckled is None or is_speckled(pixels)) else "optical"


def one_channel_if_grey(pixels: np.ndarray) -> np.ndarray:
    """Channels that are copies of one become that one. A sparse sample settles nearly every colour image."""
    is_grey = pixels.ndim == 3 and all(
        np.array_equal(part[..., 0], part[..., channel], equal_nan=pixels.dtype.kind == "f")
        for part in (pixels[::32, ::32], pixels)
        for channel in range(1, pixels.shape[2])
    )
    return pixels[..., 0].copy() if is_grey else pixels
