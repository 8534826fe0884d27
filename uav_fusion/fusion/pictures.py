"""Bring either kind of image to 8 bits."""

import numpy as np

from uav_fusion.errors import InputError
from uav_fusion.imaging.arrays import checked_image, to_uint8
from uav_fusion.imaging.frame import SENSORS
from uav_fusion.imaging.sar import checked_sar, sar_to_uint8


def picture_of(image: np.ndarray, kind: str, name: str, sar_scale: str = "auto") -> np.ndarray:
    """`image` as uint8, RGB or grey. `name` is its role, for messages."""
    if not isinstance(kind, str) or kind not in SENSORS:
        raise InputError(f"{name}_kind must be one of {', '.join(SENSORS)}, not {kind!r}")
    if kind == "sar":
        return sar_to_uint8(checked_sar(image, name), sar_scale)
    return to_uint8(checked_image(image, name))
