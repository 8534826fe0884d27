"""Read pictures from an MBTiles file."""

import html
import math
import re
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

from uav_fusion.errors import InputError

_MEDIA_TYPES = {b"\x89PNG": "image/png", b"\xff\xd8\xff": "image/jpeg", b"RIFF": "image/webp"}
_MAX_CREDIT_CHARACTERS = 200


def _media_type(data: object) -> str | None:
    if not isinstance(data, bytes):
        return None
    return next((kind for start, kind in _MEDIA_TYPES.items() if data.startswith(start)), None)


class MBTiles:
    """Zooms and `bounds` (west, south, east, north) are those of its tiles, which metadata may lack."""

    def __init__(self, path: Path) -> None:
        self._path = path
        if not (first := self._rows("SELECT tile_data FROM tiles LIMIT 1")):
            raise InputError(f"{path} holds no tiles")
        if not _media_type(first[0][0]):
            raise InputError(f"{path} holds vector tiles; a base map needs PNG, JPEG or WebP pictures")
        self.min_zoom, self.max_zoom = (
            int(self._rows(f"SELECT {end}(zoom_level) FROM tiles")[0][0]) for end in ("min", "max")
        )
        edges = "min(tile_column), min(tile_row), max(tile_column) + 1, max(tile_row) + 1"
        west, south, east, north = self._rows(
            f"SELECT {edges} FROM tiles WHERE zoom_level = ?", self.min_zoom
        )[0]
        self.bounds = (*_lonlat(self.min_zoom, west, south), *_lonlat(self.min_zoom, east, north))
        has_metadata = self._rows("SELECT 1 FROM sqlite_master WHERE name = 'metadata'")
        facts = dict(self._rows("SELECT name, value FROM metadata")) if has_metadata else {}
        # An attribution is HTML, and the page shows only text.
        credit = re.sub("<[^<>]*>", "", str(facts.get("attribution") or path.name))
        self.credit = html.unescape(credit)[:_MAX_CREDIT_CHARACTERS]

    def tile(self, z: int, x: int, y: int) -> tuple[bytes, str] | None:
        """An XYZ tile and its media type. The file counts its rows from the south."""
        query = "SELECT tile_data FROM tiles WHERE zoom_level = ? AND tile_column = ? AND tile_row = ?"
        for (data,) in self._rows(query, z, x, 2**z - 1 - y) if z <= self.max_zoom else ():
            if kind := _media_type(data):
                return data, kind
        return None

    def _rows(self, query: str, *values: int) -> list[tuple[Any, ...]]:
        try:
            with closing(sqlite3.connect(f"{self._path.absolute().as_uri()}?immutable=1", uri=True)) as db:
                return db.execute(query, values).fetchall()
        except sqlite3.Error as error:
            raise InputError(f"{self._path} cannot be read as an MBTiles file: {error}") from error


def _lonlat(zoom: int, column: int, row: int) -> tuple[float, float]:
    x, y = (2 * index / 2**zoom - 1 for index in (column, row))
    return 180 * x, math.degrees(math.atan(math.sinh(math.pi * y)))
