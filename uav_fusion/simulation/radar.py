"""Image a scene as a side-looking radar does."""

import cv2
import numpy as np
from scipy.special import gammaincinv

INCIDENCE_DEG = 55
_TAN_INCIDENCE = float(np.tan(np.radians(INCIDENCE_DEG)))
_PENUMBRA_M = 1.0
_LOOKS = 3
_NOISE_FLOOR = 0.002
_DOUBLE_BOUNCE_PER_M = 0.6
_COUNTS_PER_UNIT_AMPLITUDE = 8000
_SPECKLE = (gammaincinv(_LOOKS, (np.arange(256) + 0.5) / 256) / _LOOKS).astype(np.float32)


def echo_power(ground: np.ndarray, gsd_m: float) -> np.ndarray:
    """The ground-range image of `Layers.radar` planes, lit from their left, before speckle."""
    backscatter, height_m, hard = cv2.split(ground)
    rows, columns = height_m.shape
    range_px = np.arange(columns, dtype=np.float32)

    # A point is lit if the ray that reaches it passes above everything nearer.
    ray_m = height_m + range_px * np.float32(gsd_m / _TAN_INCIDENCE)
    horizon_m = np.maximum.accumulate(ray_m, axis=1)
    lit_wall_m = np.diff(horizon_m, axis=1, prepend=horizon_m[:, :1]) - np.float32(gsd_m / _TAN_INCIDENCE)
    lit_wall_m = np.maximum(lit_wall_m, 0)
    lit = np.clip(1 - (horizon_m - ray_m) / np.float32(_PENUMBRA_M), 0, 1)
    # Slopes that face the radar catch more of its beam.
    echo = backscatter * lit * (1 + np.minimum(lit_wall_m / np.float32(gsd_m), 1.5))

    # Tall things echo early, and so lie over the ground in front of them.
    shift_px = height_m * np.float32(1 / (gsd_m * _TAN_INCIDENCE))
    landing = np.maximum(range_px - shift_px + 0.5, 0).astype(np.intp) + np.arange(rows)[:, None] * columns
    power = np.bincount(landing.ravel(), echo.ravel(), rows * columns).reshape(rows, columns)
    # A wall and the ground before it return the beam as a corner does, from the wall's foot.
    double_bounce = _DOUBLE_BOUNCE_PER_M * hard * np.where(lit_wall_m > 0.5, lit_wall_m, 0)
    return cv2.GaussianBlur(power.astype(np.float32) + double_bounce, (0, 0), 0.7)


def sar_image(ground: np.ndarray, gsd_m: float, rng: np.random.Generator) -> np.ndarray:
    """`echo_power` as speckled 16-bit amplitude, with 0 where the scene has no data."""
    speckle = cv2.LUT(rng.integers(0, 256, ground.shape[:2], np.uint8), _SPECKLE)
    amplitude = cv2.sqrt((echo_power(ground, gsd_m) + _NOISE_FLOOR) * speckle) * _COUNTS_PER_UNIT_AMPLITUDE
    return np.minimum(amplitude, 65535).astype(np.uint16) * (ground[..., 0] > 0)
