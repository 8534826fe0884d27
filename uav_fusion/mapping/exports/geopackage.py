"""Features as an OGC GeoPackage 1.3, with a table for each class.

The format is a few SQLite tables. Writing them here spares every user a second copy of GDAL.
"""

import json
import sqlite3
import struct
from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import pyproj
import shapely

Feature = dict[str, Any]

_WGS84 = 4326
_SCHEMA = """
PRAGMA application_id = 0x47504B47;
PRAGMA user_version = 10300;
PRAGMA synchronous = OFF;
CREATE TABLE gpkg_spatial_ref_sys (
    srs_name TEXT NOT NULL, srs_id INTEGER PRIMARY KEY, organization TEXT NOT NULL,
    organization_coordsys_id INTEGER NOT NULL, definition TEXT NOT NULL, description TEXT);
INSERT INTO gpkg_spatial_ref_sys VALUES
    ('Undefined Cartesian', -1, 'NONE', -1, 'undefined', NULL),
    ('Undefined geographic', 0, 'NONE', 0, 'undefined', NULL);
CREATE TABLE gpkg_contents (
    table_name TEXT NOT NULL PRIMARY KEY, data_type TEXT NOT NULL, identifier TEXT UNIQUE,
    description TEXT DEFAULT '',
    last_change DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
    min_x DOUBLE, min_y DOUBLE, max_x DOUBLE, max_y DOUBLE,
    srs_id INTEGER REFERENCES gpkg_spatial_ref_sys (srs_id));
CREATE TABLE gpkg_geometry_columns (
    table_name TEXT NOT NULL UNIQUE REFERENCES gpkg_contents (table_name), column_name TEXT NOT NULL,
    geometry_type_name TEXT NOT NULL, srs_id INTEGER NOT NULL REFERENCES gpkg_spatial_ref_sys (srs_id),
    z TINYINT NOT NULL, m TINYINT NOT NULL, PRIMARY KEY (table_name, column_name));
"""
# Little-endian, with no envelope.
_GEOMETRY_HEADER = b"GP\0\1" + struct.pack("<i", _WGS84)


def by_class(features: Sequence[Feature]) -> dict[str, list[Feature]]:
    """There is always a group of buildings, since GDAL opens no file that has no layer."""
    groups: dict[str, list[Feature]] = defaultdict(list, building=[])
    for feature in features:
        groups[str(feature["properties"]["class"])].append(feature)
    return groups


def flat(value: Any) -> Any:
    """A property as one cell of a table."""
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return "; ".join(value)
    too_large = isinstance(value, int) and abs(value) >= 2**63
    return json.dumps(value, ensure_ascii=False) if too_large or isinstance(value, list | dict) else value


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""').replace("\0", "") + '"'


def _column_type(values: Sequence[Any]) -> str:
    kinds = {type(value) for value in values if value is not None}
    names = ("BOOLEAN", {bool}), ("INTEGER", {int}), ("REAL", {int, float})
    return next((name for name, allowed in names if kinds and kinds <= allowed), "TEXT")


def write_geopackage(features: Sequence[Feature], path: Path) -> None:
    with closing(sqlite3.connect(path)) as db, db:
        db.executescript(_SCHEMA)
        definition = pyproj.CRS(_WGS84).to_wkt("WKT1_GDAL")
        db.execute(
            "INSERT INTO gpkg_spatial_ref_sys VALUES ('WGS 84', ?1, 'EPSG', ?1, ?2, NULL)",
            (_WGS84, definition),
        )
        for name, members in by_class(features).items():
            _write_table(db, name, members)


def _write_table(db: sqlite3.Connection, name: str, features: list[Feature]) -> None:
    shapes = shapely.from_geojson([json.dumps(feature["geometry"]) for feature in features])
    kinds = {shape.geom_type.upper() for shape in shapes}
    kind = kinds.pop() if len(kinds) == 1 else "GEOMETRY"
    # SQLite's column names ignore case.
    keys = {
        key.lower(): key
        for feature in features
        for key in feature["properties"]
        if key.lower() not in ("fid", "geom")
    }
    columns = {key: [flat(feature["properties"].get(key)) for feature in features] for key in keys.values()}
    declared = "".join(f", {_quoted(key)} {_column_type(values)}" for key, values in columns.items())
    db.execute(
        f"CREATE TABLE {_quoted(name)}"
        f" (fid INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, geom {kind}{declared})"
    )
    blobs = [_GEOMETRY_HEADER + wkb for wkb in shapely.to_wkb(shapes, byte_order=1)]
    db.executemany(
        f"INSERT INTO {_quoted(name)} VALUES (NULL, ?{', ?' * len(columns)})",
        zip(blobs, *columns.values(), strict=True),
    )
    bounds = shapely.total_bounds(shapes).tolist() if features else [None] * 4
    db.execute(
        "INSERT INTO gpkg_contents (table_name, data_type, identifier, min_x, min_y, max_x, max_y, srs_id)"
        " VALUES (?1, 'features', ?1, ?2, ?3, ?4, ?5, ?6)",
        (name, *bounds, _WGS84),
    )
    db.execute("INSERT INTO gpkg_geometry_columns VALUES (?, 'geom', ?, ?, 0, 0)", (name, kind, _WGS84))
