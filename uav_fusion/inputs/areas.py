"""Read the area that a mission is to cover."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely

from uav_fusion.errors import InputError
from uav_fusion.geo import LocalFrame
from uav_fusion.inputs.vector_files import VectorFeature, check_file_size, read_features

MAX_ACROSS_M = 200_000


def read_area(path: Path) -> shapely.MultiPolygon:
    """All the polygons of a GeoJSON, KML, KMZ or GeoPackage file, in longitude and latitude."""
    if not path.is_file():
        raise InputError(f"the area {path} is not a file")
    check_file_size(str(path), path.stat().st_size)
    return area_of(str(path), read_features(str(path), path.read_bytes()))


def area_of(name: str, features: Sequence[VectorFeature]) -> shapely.MultiPolygon:
    """The polygons, or with none the closed lines, as a boundary is often drawn.

    They are left as they came, and may overlap: only on a plane can they be joined across the antimeridian.
    """
    parts = np.array([feature.shape for feature in features], object)
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts = shapely.get_parts(parts)
    polygons = [part for part in parts if isinstance(part, shapely.Polygon)] or [
        shapely.Polygon(line)
        for line in parts[shapely.is_closed(parts) & (shapely.get_num_points(parts) > 3)]
    ]
    area = shapely.MultiPolygon([polygon for polygon in polygons if shapely.make_valid(polygon).area])
    if area.is_empty:
        raise InputError(f"{name} holds no polygon; an area is an outline, not points or an open line")
    lonlat = shapely.get_coordinates(area)
    if not np.ptp(LocalFrame(*lonlat[0]).to_metres(lonlat), axis=0).max() <= MAX_ACROSS_M:
        raise InputError(f"{name} is over {MAX_ACROSS_M // 1000} km across; cut it to the area that is flown")
    return area
