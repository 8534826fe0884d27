"""An image resampled to the pixel size at which something is searched."""

from dataclasses import dataclass

import numpy as np

from uav_fusion.imaging.arrays import check_size
from uav_fusion.imaging.resizing import resize, size_change, size_of


@dataclass(frozen=True, eq=False)
class ImageGrid:
    """`picture` is 8-bit RGB, black where `valid` is false. `to_image` is 3×3, to the image's pixels."""

    picture: np.ndarray
    valid: np.ndarray
    gsd_m: float
    to_image: np.ndarray

    def at(self, gsd_m: float) -> "ImageGrid":
        old = size_of(self.picture)
        width, height = (max(1, round(side * self.gsd_m / gsd_m)) for side in old)
        if (width, height) == old:
            return self
        check_size(width, height, f"the image at {gsd_m:g} m per pixel")
        picture, valid = resize(self.picture, (width, height)), np.ones((height, width), bool)
        if not self.valid.all():
            valid = resize(self.valid.view(np.uint8) * np.uint8(255), (width, height)) > 250
            picture[~valid] = 0
        return ImageGrid(picture, valid, gsd_m, self.to_image @ size_change((width, height), old))
