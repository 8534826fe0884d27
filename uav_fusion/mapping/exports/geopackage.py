"""Features as an OGC GeoPackage, with a layer for each class, and its style for QGIS."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from rasterio.crs import CRS
from rasterio.warp import transform

from uav_fusion.elements.geojson import Feature
from uav_fusion.mapping.exports.qgis import layer_style
from uav_fusion.mapping.exports.tables import by_class, flat

# Every file has these, even with nothing in them, so that a style or a filter can count on them.
_COLUMNS: dict[str, type] = {
    "id": int,
    "class": str,
    "kind": str,
    "status": str,
    "finding": int,
    "review": str,
    "note": str,
    "reviewed_at": str,
    "confidence": float,
    "area_m2": float,
    "length_m": float,
    "observed": bool,
}


def write_geopackage(features: Sequence[Feature], crs: CRS | None, path: Path) -> None:
    """All layers have the same columns."""
    columns, layers = _columns(features), by_class(features)
    for name, members in layers.items():
        shapes = shapely.from_geojson([json.dumps(feature["geometry"]) for feature in members])
        if crs and len(shapes):
            shapes = shapely.transform(
                shapes, lambda lonlat: np.column_stack(transform("EPSG:4326", crs, *lonlat.T))
            )
        kinds = {shape.geom_type for shape in shapes}
        _write_table(
            path,
            name,
            columns,
            # Were it null, the filter `review <> 'rejected'` would drop all that nobody has looked at.
            [{"review": ""} | feature["properties"] for feature in members],
            geometry=shapely.to_wkb(shapes),
            geometry_type=kinds.pop() if len(kinds) == 1 else "Unknown",
            crs=crs.to_wkt() if crs else "EPSG:4326",
        )
    styles = [_style_row(name, members) for name, members in layers.items()]
    _write_table(
        path, "layer_styles", {key: type(cell) for key, cell in styles[0].items()}, styles, geometry=None
    )
    _check_whole(path, {name: len(rows) for name, rows in {**layers, "layer_styles": styles}.items()})


def _columns(features: Sequence[Feature]) -> dict[str, type]:
    """Each has the narrowest type that holds all of its values."""
    types = {name: {kind} for name, kind in _COLUMNS.items()}
    for feature in features:
        for name, value in feature["properties"].items():
            types.setdefault(name, set()).add(type(flat(value)))
    # Column names ignore case.
    names = {name.lower(): name for name in types if name.lower() not in ("fid", "geom")}.values()
    return {name: _narrowest(types[name] - {type(None)}) for name in names}


def _narrowest(kinds: set[type]) -> type:
    if kinds == {int, float}:
        return float
    return next(iter(kinds)) if len(kinds) == 1 else str


def _style_row(layer: str, features: Sequence[Feature]) -> dict[str, Any]:
    """As QGIS itself saves a layer's default style."""
    blank = ("f_table_catalog", "f_table_schema", "styleSLD", "description", "owner", "ui", "update_time")
    return dict.fromkeys(blank, "") | {
        "f_table_name": layer,
        "f_geometry_column": "geom",
        "styleName": layer,
        "styleQML": layer_style(features),
        "useAsDefault": True,
    }


def _write_table(
    path: Path, name: str, columns: Mapping[str, type], rows: Sequence[Mapping[str, Any]], **shapes: Any
) -> None:
    import pyogrio.raw  # It loads a GDAL of its own, which a station need not hold until it exports.

    cells = [[row.get(key) for row in rows] for key in columns]
    try:
        pyogrio.raw.write(
            str(path),
            field_data=list(map(_typed, cells, columns.values())),
            fields=list(columns),
            field_mask=[np.array([cell is None for cell in column]) for column in cells],
            layer=name,
            driver="GPKG",
            dataset_options={"VERSION": "1.3"},  # GDAL before 3.7 warns of later ones.
            **shapes,
        )
    except RuntimeError as error:  # All of pyogrio's own are.
        raise OSError(_first_line(error)) from error


def _check_whole(path: Path, counts: dict[str, int]) -> None:
    """GDAL commits as it closes a file, and does not report a failure then."""
    import pyogrio.raw

    try:
        found = {
            name: len(pyogrio.raw.read(path, layer=name, columns=[], return_fids=True)[1]) for name in counts
        }
    except RuntimeError as error:
        raise OSError(_first_line(error)) from error
    if found != counts:
        raise OSError("the disk is full")


def _first_line(error: Exception) -> str:
    return str(error).partition("\n")[0][-200:]


def _typed(column: Sequence[Any], kind: type) -> np.ndarray:
    if kind is str:
        return np.array(["" if cell is None else str(flat(cell)) for cell in column], object)
    return np.array([cell or 0 for cell in column], kind)
