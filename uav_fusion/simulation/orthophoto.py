"""A user's own orthophoto as the scene."""

import math
from pathlib import Path

import numpy as np

from uav_fusion.errors import InputError
from uav_fusion.geo import corner_pixels
from uav_fusion.imaging.windows import Raster
from uav_fusion.simulation.scene import Scene

_SCENE_SIDE_M, _SCENE_SIDE_PX = 1000, 3000


def read_scene(path: Path) -> Scene:
    """The middle of an orthophoto of any size."""
    ortho = Raster(path, "optical")
    if ortho.georeference is None:
        raise InputError(f"{path} is not georeferenced; --scene takes a GeoTIFF")
    width, height = (
        min(side, round(_SCENE_SIDE_M / ortho.georeference.gsd_m(ortho.size))) for side in ortho.size
    )
    left, top = (ortho.size[0] - width) // 2, (ortho.size[1] - height) // 2
    step = math.ceil(max(width, height) / _SCENE_SIDE_PX)
    picture = ortho.optical((left, top, left + width, top + height), step)
    corners = corner_pixels((picture.shape[1] * step, picture.shape[0] * step))
    return Scene(picture, ortho.georeference.to_ground(np.add(corners, (left, top))))
