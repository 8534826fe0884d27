"""Read the shapes in a GeoJSON, KML, KMZ or GeoPackage file, as overlays and areas come.

A file may be uploaded from a browser, so GDAL is never left to guess: some of its formats open other files
or addresses.
"""

import io
import json
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import shapely
from shapely.geometry import shape

from uav_fusion.errors import InputError
from uav_fusion.inputs.gis_layers import field_text, in_lonlat, reading_layers
from uav_fusion.staging import scratch_folder

MAX_BYTES, MAX_FEATURES, MAX_POINTS = 10 * 2**20, 20_000, 300_000

_CUT_IT = "cut it to the area that is flown"
_KML, _GX = "http://www.opengis.net/kml/2.2", "http://www.google.com/kml/ext/2.2"
# GDAL makes a field of each of these, which only say how Google Earth draws a placemark.
_KML_LOOKS = ("altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon")


@dataclass(frozen=True)
class VectorFeature:
    """`shape` is in longitude and latitude. `fields` holds those that are not empty."""

    shape: shapely.Geometry
    fields: dict[str, str]


def check_file_size(name: str, size_bytes: int) -> None:
    if size_bytes > MAX_BYTES:
        raise InputError(f"{name} is over {MAX_BYTES >> 20} MB; {_CUT_IT}")


def read_features(name: str, data: bytes) -> list[VectorFeature]:
    """Those of all layers that have a shape. The kind of file is told by its content."""
    check_file_size(name, len(data))
    first = data[:1024].strip(b" \t\r\n\0\xef\xbb\xbf\xff\xfe")[:1]
    if not data.strip():
        raise InputError(f"{name} is empty")
    if data.startswith(b"SQLite format 3"):
        features = _read_by_gdal(name, data, ".gpkg")
    elif data.startswith(b"PK"):
        features = _read_by_gdal(name, _placemarks_only(name, _unzip_kml(name, data)), ".kml")
    elif first == b"<":
        features = _read_by_gdal(name, _placemarks_only(name, data), ".kml")
    elif first == b"{":
        features = _read_geojson(name, data)
    else:
        raise InputError(f"{name} is not a GeoJSON, KML, KMZ or GeoPackage file")
    if not features:
        raise InputError(f"{name} holds no points, lines or polygons")
    if shapely.get_num_coordinates([feature.shape for feature in features]).sum() > MAX_POINTS:
        raise InputError(f"{name} has over {MAX_POINTS:,} points; simplify it, or {_CUT_IT}")
    return features


def _check_count(name: str, count: int) -> None:
    if count > MAX_FEATURES:
        raise InputError(f"{name} has over {MAX_FEATURES:,} features; {_CUT_IT}")


def _features(name: str, shapes: Any, rows: list[dict[str, Any]], crs: str | None) -> list[VectorFeature]:
    shapes = in_lonlat(name, shapely.force_2d(np.array(shapes, object)), crs)
    return [
        VectorFeature(each, {key: text for key, value in row.items() if (text := field_text(value))})
        for each, row in zip(shapes, rows, strict=True)
        if each is not None and not each.is_empty
    ]


def _read_geojson(name: str, data: bytes) -> list[VectorFeature]:
    try:
        document = json.loads(data)
    except UnicodeError as error:
        raise InputError(f"{name} is not in UTF-8, as GeoJSON must be; save it again as that") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON: {error}") from error
    kind = document.get("type")
    members = document.get("features") if kind == "FeatureCollection" else [document]
    if not (isinstance(kind, str) and isinstance(members, list)):
        raise InputError(f"{name} is JSON, but not GeoJSON")
    _check_count(name, len(members))
    shapes, rows = [], []
    for number, member in enumerate(members, 1):
        try:
            geometry = member.get("geometry", member)
            shapes.append(shape(geometry) if geometry else None)
            rows.append(dict(member.get("properties") or {}))
        except (AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError) as error:
            raise InputError(f"feature {number} of {name} cannot be read; mend or remove it") from error
    return _features(name, shapes, rows, _geojson_crs(name, document))


def _geojson_crs(name: str, document: dict[str, Any]) -> str:
    """The standard has only WGS 84, but QGIS writes a layer in its own system, and names that."""
    match document.get("crs"):
        case None:
            return "EPSG:4326"
        case {"properties": {"name": str(crs)}} if crs.lower().startswith(("urn:ogc:", "epsg:")):
            return crs
    raise InputError(f"{name} is in an unknown coordinate system; save it in WGS 84")


def _unzip_kml(name: str, data: bytes) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            for member in archive.infolist():
                if member.filename.lower().endswith(".kml"):
                    check_file_size(f"the KML in {name}", member.file_size)
                    with archive.open(member) as file:
                        return file.read(MAX_BYTES)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError) as error:
        raise InputError(f"{name} cannot be unpacked: {error}") from error
    raise InputError(f"{name} is a ZIP file with no KML in it; save it as GeoJSON, KML or GeoPackage")


def _placemarks_only(name: str, data: bytes) -> bytes:
    """The same KML with no links, and no folders: GDAL would read the whole file again for each of those."""
    try:
        root = ElementTree.fromstring(data.lstrip())
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"{name} is not valid XML: {error}") from error
    for node in root.iter():
        namespace, _, tag = node.tag.rpartition("}")
        node.tag = f"gx:{tag}" if namespace[1:] == _GX else tag
    if root.tag not in ("kml", "Document", "Folder"):
        raise InputError(f"{name} is XML, but not KML")
    _check_count(name, len(placemarks := root.findall(".//Placemark")))
    flat = ElementTree.Element("kml", {"xmlns": _KML, "xmlns:gx": _GX})
    ElementTree.SubElement(flat, "Document").extend([*root.iter("Schema"), *placemarks])
    try:
        return ElementTree.tostring(flat, "utf-8")
    except RecursionError as error:
        raise InputError(f"{name} is nested too deeply to be KML") from error


def _read_by_gdal(name: str, data: bytes, suffix: str) -> list[VectorFeature]:
    features: list[VectorFeature] = []
    with scratch_folder("layers") as folder:
        (path := folder / f"file{suffix}").write_bytes(data)
        try:
            with reading_layers(name):
                for layer in _layers(name, path):
                    features += layer
                    _check_count(name, len(features))
        except InputError as error:
            raise InputError(str(error).replace(str(path), name)) from error
    return features


def _layers(name: str, path: Path) -> Iterator[list[VectorFeature]]:
    import pyogrio.raw

    for layer in [layer for layer, kind in pyogrio.list_layers(path) if kind]:
        about, _, wkbs, columns = pyogrio.raw.read(
            path, layer=layer, force_2d=True, max_features=MAX_FEATURES + 1, datetime_as_string=True
        )
        fields = dict(zip(about["fields"], columns, strict=True))
        if path.suffix == ".kml":
            fields = {key: column for key, column in fields.items() if key not in _KML_LOOKS}
        rows = [{key: column[index] for key, column in fields.items()} for index in range(len(wkbs))]
        yield _features(name, shapely.from_wkb(wkbs, on_invalid="fix"), rows, about["crs"])
