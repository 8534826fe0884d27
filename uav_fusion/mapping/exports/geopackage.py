"""Features as an OGC GeoPackage, with a layer for each class."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from rasterio.crs import CRS
from rasterio.warp import transform

from uav_fusion.elements.geojson import Feature
from uav_fusion.mapping.exports.tables import by_class, flat


def write_geopackage(features: Sequence[Feature], crs: CRS | None, path: Path) -> None:
    import pyogrio.raw  # It loads a GDAL of its own, which a station need not hold until it exports.

    for name, members in by_class(features).items():
        shapes = shapely.from_geojson([json.dumps(feature["geometry"]) for feature in members])
        if crs and len(shapes):
            shapes = shapely.transform(
                shapes, lambda lonlat: np.column_stack(transform("EPSG:4326", crs, *lonlat.T))
            )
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
                crs=crs.to_wkt() if crs else "EPSG:4326",
                dataset_options={"VERSION": "1.3"},  # GDAL before 3.7 warns of later ones.
            )
        except RuntimeError as error:  # All of pyogrio's own are.
            raise OSError(_first_line(error)) from error
    _check_whole(path, {name: len(members) for name, members in by_class(features).items()})


def _check_whole(path: Path, counts: dict[str, int]) -> None:
    """GDAL commits as it closes a file, and does not report a failure then."""
    import pyogrio.raw

    try:
        found = {name: len(pyogrio.raw.read(path, layer=name, columns=[])[2]) for name in counts}
    except RuntimeError as error:
        raise OSError(_first_line(error)) from error
    if found != counts:
        raise OSError("the disk is full")


def _first_line(error: Exception) -> str:
    return str(error).partition("\n")[0][-200:]


def _typed(column: Sequence[Any]) -> np.ndarray:
    """In the narrowest type that holds every value."""
    kinds = {type(value) for value in column if value is not None}
    for dtype, allowed in ((bool, {bool}), (np.int64, {int}), (float, {int, float})):
        if kinds and kinds <= allowed:
            return np.array([value or 0 for value in column], dtype)
    return np.array([str(value) for value in column], object)
