"""Check a line or an area that the operator drew."""

from typing import Any

import numpy as np
import shapely

from uav_fusion.elements import Element
from uav_fusion.elements.geojson import feature_collection
from uav_fusion.errors import InputError
from uav_fusion.geo import LocalFrame
from uav_fusion.objects.shapes import polygon_parts

_MAX_POINTS, _MAX_REACH_M = 500, 100_000


def read_drawing(geometry: Any) -> dict[str, Any]:
    """Its `geometry`, tidied, and its size as `properties`. An outline that crosses itself is untangled."""
    is_area, points = _points_of(geometry)
    ground = LocalFrame(*points[0])
    metres = ground.to_metres(points)
    if not (np.abs(metres) <= _MAX_REACH_M).all():
        raise InputError(f"a drawing may reach {_MAX_REACH_M // 1000} km at most")
    if is_area:
        drawn = shapely.union_all(polygon_parts(shapely.make_valid(shapely.Polygon(metres))))
    else:
        drawn = shapely.LineString(metres)
    name, size = ("area_m2", round(drawn.area, 1)) if is_area else ("length_m", round(drawn.length, 1))
    if not size:
        raise InputError(f"the drawing has no {'area' if is_area else 'length'}")
    (feature,) = feature_collection([Element(drawn, "", 1)], ground.to_lonlat)["features"]
    return {"geometry": feature["geometry"], "properties": {name: size}}


def _points_of(geometry: Any) -> tuple[bool, np.ndarray]:
    try:
        is_area = {"LineString": False, "Polygon": True}[geometry["type"]]
        (path,) = geometry["coordinates"] if is_area else [geometry["coordinates"]]
        points = np.array([(lon, lat) for lon, lat, *_ in path], float)
    except (LookupError, TypeError, ValueError, OverflowError):
        raise InputError("a drawing must be a GeoJSON LineString, or a Polygon with no holes") from None
    if points.ndim != 2 or not 2 + is_area <= len(points) <= _MAX_POINTS:
        raise InputError(f"a drawing needs {2 + is_area} to {_MAX_POINTS} points")
    if not (np.abs(points) <= (360, 90)).all():
        raise InputError("a drawing's points must be a longitude and then a latitude")
    return is_area, points
