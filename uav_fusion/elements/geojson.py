"""Elements as GeoJSON features, and back."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import shapely
from shapely.geometry import mapping, shape
from shapely.geometry.polygon import orient

from uav_fusion.elements.element import Element, shapes_of
from uav_fusion.elements.line_arrays import LineArrays
from uav_fusion.errors import InputError

FORMAT_VERSION = 1

Feature = dict[str, Any]
Projection = Callable[[np.ndarray], np.ndarray]
"""Takes N×2 points to N×2 points."""

_DECIMALS = {"image": 2, "wgs84": 7}
_ENCODER = json.JSONEncoder(separators=(",", ":"), allow_nan=False, ensure_ascii=False, check_circular=False)
_LINE_FEATURE = (
    '{"type":"Feature","geometry":{"type":"LineString","coordinates":[[%.{0}f,%.{0}f],[%.{0}f,%.{0}f]]},'
    '"properties":{"class":"line","confidence":%.3f,%s}'
)


def feature_collection(
    elements: Sequence[Element], to_lonlat: Projection | None = None, **members: Any
) -> dict[str, Any]:
    """`elements` in pixels, or in longitude and latitude when `to_lonlat` is given.

    An element that does not reach the ground, as above the horizon, is left out.
    """
    coordinate_frame = "wgs84" if to_lonlat else "image"
    project = to_lonlat or np.asarray
    shapes = shapely.transform(
        shapes_of(elements),
        lambda points: project(points).round(_DECIMALS[coordinate_frame]) if len(points) else points,
    )
    if to_lonlat and len(shapes):
        _split_at_antimeridian(shapes)
    features = [
        {
            "type": "Feature",
            "geometry": geometry,
            "properties": {
                "class": element.class_name,
                "confidence": round(float(element.confidence), 3),
                **element.properties,
            },
        }
        for element, geometry in zip(elements, _geometries(shapes), strict=True)
        if geometry
    ]
    return {
        "type": "FeatureCollection",
        "format_version": FORMAT_VERSION,
        **members,
        "coordinate_frame": coordinate_frame,
        "features": features,
    }


def collection_text(elements: Sequence[Element], to_lonlat: Projection | None = None, **members: Any) -> str:
    """`feature_collection` as text. Lines go straight from their arrays, in about a third of the time."""
    if isinstance(elements, LineArrays) and elements:
        points = (to_lonlat or np.asarray)(elements.ends.reshape(-1, 2))
        if np.isfinite(points).all() and not (to_lonlat and np.ptp(points[:, 0]) > 180):
            empty = feature_collection([], to_lonlat, **members)
            feature = _LINE_FEATURE.replace("{0}", str(_DECIMALS[empty["coordinate_frame"]]))
            endings = [dumps(kind).removeprefix("{") for kind in elements.kinds]
            numbers = np.column_stack([points.reshape(-1, 4), elements.confidence]).tolist()
            rows = zip(numbers, elements.kind_of.tolist(), strict=True)
            features = ",".join([feature % (*row, endings[kind]) for row, kind in rows])
            return f"{dumps(empty).removesuffix(']}')}{features}]}}"
    return dumps(feature_collection(elements, to_lonlat, **members))


def _split_at_antimeridian(shapes: np.ndarray) -> None:
    """In place. A shape that crosses it would otherwise be drawn round the globe."""
    with np.errstate(invalid="ignore"):
        spans_deg = np.diff(shapely.bounds(shapes)[:, ::2])
    for index in np.flatnonzero((spans_deg > 180) & (spans_deg <= 360)):
        unwrapped = shapely.make_valid(
            shapely.transform(shapes[index], lambda lonlat: lonlat + (lonlat < (0, -99)) * 360)
        )
        west, east = (unwrapped.intersection(shapely.box(lon, -90, lon + 180, 90)) for lon in (0, 180))
        shapes[index] = west.union(shapely.transform(east, lambda lonlat: lonlat - (360, 0)))


def _geometries(shapes: np.ndarray) -> Iterable[dict[str, Any] | None]:
    # Most shapes are lines; reading their points in one call is many times faster than one by one.
    points, owners = shapely.get_coordinates(shapes, return_index=True)
    lost = set(owners[~np.isfinite(points).all(axis=1)].tolist())
    rows, starts = points.tolist(), np.searchsorted(owners, np.arange(len(shapes) + 1)).tolist()
    for index, kind in enumerate(shapely.get_type_id(shapes).tolist()):
        if index in lost or starts[index] == starts[index + 1]:
            yield None
        elif kind == shapely.GeometryType.LINESTRING:
            yield {"type": "LineString", "coordinates": rows[starts[index] : starts[index + 1]]}
        elif kind == shapely.GeometryType.POLYGON:
            yield mapping(orient(shapes[index]))
        elif kind == shapely.GeometryType.MULTIPOLYGON:
            yield mapping(shapely.MultiPolygon([orient(part) for part in shapes[index].geoms]))
        else:
            yield mapping(shapes[index])


def elements_of(collection: Mapping[str, Any], project: Projection | None = None) -> list[Element]:
    """The elements of a FeatureCollection, with `project` applied to their points."""
    try:
        shapes = np.array([shape(feature["geometry"]) for feature in collection["features"]], object)
        if project and len(shapes):
            shapes = shapely.transform(shapes, project)
        rows = [dict(feature["properties"]) for feature in collection["features"]]
        return [
            Element(outline, str(row.pop("class")), float(row.pop("confidence")), row)
            for outline, row in zip(shapes, rows, strict=True)
        ]
    except (AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError) as error:
        raise InputError(f"the features are malformed: {error!r}") from error


def dumps(document: Mapping[str, Any]) -> str:
    """Compact JSON that every parser takes: never NaN."""
    return _ENCODER.encode(document)
