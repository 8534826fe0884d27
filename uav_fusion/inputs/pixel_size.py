"""What an image file says about its metres per pixel."""

import math
from pathlib import Path

from uav_fusion.errors import InputError
from uav_fusion.imaging.georeference import Georeference
from uav_fusion.inputs.photo_tags import read_tags

# Below this the drone stood on the ground or the bench, and its height above take-off says nothing.
_LOWEST_M = 10


def stated_gsd_m(path: Path, georeference: Georeference | None, size: tuple[int, int]) -> float | None:
    """From the georeference, or else from a photo's height and focal length."""
    if georeference:
        gsd_m = georeference.gsd_m(size)
        if not 0 < gsd_m < math.inf:
            raise InputError(f"{path}: its georeference gives no pixel size; pass --gsd")
        return gsd_m
    try:
        tags = read_tags(path)
    except InputError:
        return None
    flying = (tags.view.pose.height_m or 0) >= _LOWEST_M
    return tags.view.gsd_m if flying and not tags.assumed and 0 < tags.view.gsd_m < math.inf else None
