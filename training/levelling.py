"""Take out a picture's cast, haze and exposure error, as uav_fusion does before it runs the network."""

from __future__ import annotations

import cv2
import numpy as np


def levelling_curves(picture: np.ndarray) -> np.ndarray:
    """A table for cv2.LUT. Black is no-data, and is left out of the statistics."""
    means, spreads = cv2.meanStdDev(picture, mask=picture.any(axis=2).view(np.uint8))
    gain = min((50 / (spreads.mean() + 1)) ** 0.7, 1.7)
    curves = (np.arange(256)[:, None] - means.T) * gain + 0.3 * means.T + 77
    curves[0] = 0
    return curves.clip(0, 255).astype(np.uint8)[None]
