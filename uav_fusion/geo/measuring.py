"""Lengths and areas on the ellipsoid."""

import numpy as np
import shapely
from pyproj import Geod

from uav_fusion.geo.local_frame import LocalFrame

_EARTH = Geod(ellps="WGS84")


def length_m(lonlat: np.ndarray) -> float:
    """Of the path through N×2 points."""
    return _EARTH.line_length(*lonlat.T)


def enclosed_m2(lonlat: np.ndarray) -> float | None:
    """The area inside a ring of N×2 points, or None if the ring crosses itself."""
    metres = LocalFrame(*lonlat[0]).to_metres(lonlat)
    if not (np.isfinite(metres).all() and shapely.Polygon(metres).is_valid):
        return None
    return abs(_EARTH.polygon_area_perimeter(*lonlat.T)[0])
