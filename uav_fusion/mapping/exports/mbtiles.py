"""The mosaic as MBTiles 1.3, which map apps on phones read with no network."""

import math
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from uav_fusion.imaging.files import encode_rgba
from uav_fusion.mapping.exports.imagery import MainImagery
from uav_fusion.mapping.ortho.web_tiles import TILE_PX, mercator_tile
from uav_fusion.workers import WorkerPool

_EQUATOR_M = 40_075_017
# Apps zoom no further, and its pixel is under 4 cm.
_MAX_ZOOM = 22
# Of the finest zoom: about 1 GB.
_MOST_TILES = 60_000
# At the coarsest zoom, the whole map is about this wide.
_LEAST_PX = 16
_QUALITY = 85
_TABLES = """
PRAGMA journal_mode = OFF;
PRAGMA application_id = 0x4d504258;
CREATE TABLE metadata (name TEXT, value TEXT);
CREATE TABLE tiles (zoom_level INTEGER, tile_column INTEGER, tile_row INTEGER, tile_data BLOB);
CREATE UNIQUE INDEX tile_index ON tiles (zoom_level, tile_column, tile_row);
"""

Tile = tuple[int, int, int]
"""Its zoom, its column, and its row from the north."""


def write_mbtiles(imagery: MainImagery, title: str, pool: WorkerPool, path: Path) -> None:
    """The tiles are those of the page, down to the zoom whose pixel is nearest the mosaic's."""
    plane, bounds, boxes = imagery.plane, imagery.bounds, imagery.painted_boxes()
    west, south, east, north = plane.lonlat_box(bounds)
    lon, lat = ((west + east) / 2 + 180) % 360 - 180, (south + north) / 2
    top_pixel_m = _EQUATOR_M * math.cos(math.radians(lat)) / TILE_PX
    painted_m2 = sum((box[2] - box[0]) ** 2 for box in boxes)
    pixel_m = max(imagery.gsd_m, math.sqrt(painted_m2 / _MOST_TILES) / TILE_PX)
    finest = min(_MAX_ZOOM, round(math.log2(top_pixel_m / pixel_m)))
    side_m = max(bounds[2] - bounds[0], bounds[3] - bounds[1])
    coarsest = min(finest, math.ceil(math.log2(top_pixel_m * _LEAST_PX / side_m)))
    zooms = range(max(0, coarsest), finest + 1)
    tiles = {tile for box in map(plane.lonlat_box, boxes) for zoom in zooms for tile in _under(box, zoom)}
    facts = {
        "name": title,
        "description": f"The {imagery.layer} mosaic, from uav_fusion",
        "format": "jpg",
        "type": "overlay",
        "version": "1",
        "minzoom": zooms[0],
        "maxzoom": finest,
        "bounds": f"{west},{south},{east},{north}" if east <= 180 else f"-180,{south},180,{north}",
        "center": f"{lon:.7f},{lat:.7f},{min(coarsest + 5, finest)}",
    }

    def draw(tile: Tile) -> tuple[int, int, int, bytes] | None:
        zoom, x, y = tile
        rgba = mercator_tile(imagery.read, plane, bounds, zoom, x, y)
        # The file's rows count from the south.
        return None if rgba is None else (zoom, x, 2**zoom - 1 - y, encode_rgba(rgba, _QUALITY)[0])

    try:
        with closing(sqlite3.connect(path)) as file, file:
            file.executescript(_TABLES)
            file.executemany("INSERT INTO metadata VALUES (?, ?)", facts.items())
            rows = filter(None, pool.map("cutting tiles", draw, sorted(tiles)))
            file.executemany("INSERT INTO tiles VALUES (?, ?, ?, ?)", rows)
    except sqlite3.Error as error:
        raise OSError(str(error)) from error


def _under(lonlat_box: list[float], zoom: int) -> Iterator[Tile]:
    left, right = (int((lon / 360 + 0.5) * 2**zoom) for lon in lonlat_box[::2])
    bottom, top = (
        int((0.5 - math.asinh(math.tan(math.radians(lat))) / math.tau) * 2**zoom) for lat in lonlat_box[1::2]
    )
    rows = range(max(top, 0), min(bottom + 1, 2**zoom))
    return ((zoom, x % 2**zoom, y) for x in range(left, right + 1) for y in rows)
