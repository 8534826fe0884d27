"""An image resampled to the pixel size at which something is searched."""

from dataclasses import dataclass

import cv2
import numpy as np

from uav_fusion.imaging.arrays import check_size
from uav_fusion.imaging.resizing import size_change, size_of


@dataclass(frozen=True, eq=False)
class Grid:
    """`picture` is 8-bit RGB, black where `valid` is false. `to_image` is 3×3, to the image's pixels."""

    picture: np.ndarray
    valid: np.ndarray
    gsd_m: float
    to_image: np.ndarray

    def at(self, gsd_m: float) -> "Grid":
        old = size_of(self.picture)
        width, height = (max(1, round(side * self.gsd_m / gsd_m)) for side in old)
        if (width, height) == old:
            return self
        check_size(width, height, f"the image at {gsd_m:g} m per pixel")
        picture, valid = resized(self.picture, (width, height)), np.ones((height, width), bool)
        if not self.valid.all():
            valid = resized(self.valid.view(np.uint8) * np.uint8(255), (width, height)) > 250
            picture[~valid] = 0
        return Grid(picture, valid, gsd_m, self.to_image @ size_change((width, height), old))


def resized(picture: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """An 8-bit picture at another (width, height)."""
    if picture.shape == (1, 1, 3):  # OpenCV 4.5 refuses it.
        return np.tile(picture, (size[1], size[0], 1))
    if size[0] > picture.shape[1]:
        return cv2.resize(picture, size, interpolation=cv2.INTER_CUBIC)
    # Exact halving is several times faster than averaging over any other area.
    while picture.shape[1] >= 3 * size[0] and not (picture.shape[0] % 2 or picture.shape[1] % 2):
        picture = cv2.resize(picture, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    return cv2.resize(picture, size, interpolation=cv2.INTER_AREA)
