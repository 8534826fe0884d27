"""Features as an OGC GeoPackage, with a layer for each class."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from uav_fusion.elements.geojson import Feature
from uav_fusion.mapping.exports.tables import by_class, flat


def write_geopackage(features: Sequence[Feature], path: Path) -> None:
    import pyogrio.raw  # It loads a GDAL of its own, which a station need not hold until it exports.

    for name, members in by_class(features).items():
        shapes = shapely.from_geojson([json.dumps(feature["geometry"]) for feature in members])
        kinds = {shape.geom_type for shape in shapes}
        # Column names ignore case.
        keys = {key.lower(): key for feature in members for key in feature["properties"]}
        fields = [key for lower, key in keys.items() if lower not in ("fid", "geom")]
        columns = [[flat(feature["properties"].get(key)) for feature in members] for key in fields]
        try:
            pyogrio.raw.write(
                str(path),
                shapely.to_wkb(shapes),
                [_typed(column) for column in columns],
                fields,
                field_mask=[np.array([value is None for value in column]) for column in columns],
                layer=name,
                driver="GPKG",
                geometry_type=kinds.pop() if len(kinds) == 1 else "Unknown",
                crs="EPSG:4326",
                dataset_options={"VERSION": "1.3"},  # GDAL before 3.7 warns of later ones.
            )
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise OSError(f"{path.name} could not be written: {error}") from error


def _typed(column: Sequence[Any]) -> np.ndarray:
    """In the narrowest type that holds every value."""
    kinds = {type(value) for value in column if value is not None}
    for dtype, allowed in ((bool, {bool}), (np.int64, {int}), (float, {int, float})):
        if kinds and kinds <= allowed:
            return np.array([value or 0 for value in column], dtype)
    return np.array([str(value) for value in column], object)
