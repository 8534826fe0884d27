"""Bring either kind of image to 8 bits, and find its no-data."""

from dataclasses import dataclass

import cv2
import numpy as np

from uav_fusion.errors import InputError
from uav_fusion.imaging.arrays import checked_image, to_uint8, valid_mask
from uav_fusion.imaging.resizing import size_of
from uav_fusion.imaging.sar import checked_sar, sar_to_uint8
from uav_fusion.imaging.sensors import SENSORS


@dataclass(frozen=True, eq=False)
class Picture:
    """All uint8: `pixels` are RGB or grey, and `valid` is 1 where they hold data."""

    kind: str
    pixels: np.ndarray
    grey: np.ndarray
    valid: np.ndarray

    @classmethod
    def of(cls, image: np.ndarray, kind: str, name: str, sar_scale: str = "auto") -> "Picture":
        """Check a user's image. `name` is its role, for messages."""
        if not isinstance(kind, str) or kind not in SENSORS:
            raise InputError(f"{name}_kind must be one of {', '.join(SENSORS)}, not {kind!r}")
        given = checked_sar(image, name) if kind == "sar" else checked_image(image, name)
        pixels = sar_to_uint8(given, sar_scale) if kind == "sar" else to_uint8(given)
        grey = pixels if pixels.ndim == 2 else cv2.cvtColor(pixels, cv2.COLOR_RGB2GRAY)
        # A converted picture has 0 for no-data alone. In an 8-bit photo it is also the darkest shadow.
        valid = valid_mask(grey) if pixels is given else grey > 0
        return cls(kind, pixels, grey, valid.view(np.uint8))

    @property
    def size(self) -> tuple[int, int]:
        return size_of(self.pixels)
