"""A mosaic as a Cloud-Optimised GeoTIFF."""

import math
import shutil
from collections.abc import Iterator
from contextlib import nullcontext
from functools import reduce
from pathlib import Path

import numpy as np
import rasterio
import rasterio.shutil
from rasterio._err import CPLE_BaseError
from rasterio.crs import CRS
from rasterio.enums import Resampling
from rasterio.errors import RasterioError
from rasterio.vrt import WarpedVRT
from rasterio.windows import Window

from uav_fusion.mapping.ortho.mosaic import TILE_PX, TOP_LEVEL
from uav_fusion.mapping.plane import GroundGrid, enclose, grow, square_box, squares_under, z_order
from uav_fusion.mapping.reader import MissionReader

# GDAL visits the empty tiles too, so far-flung frames are written at a coarser level.
_MAX_PIXELS = 4e9
_BLOCK_FRAME_BYTES = 8
_CACHE_BYTES = 64 * 2**20
# The uncompressed draft, its overviews, and the result.
_BYTES_PER_TILE = 1.5 * 4 * TILE_PX**2
_DRAFT = {
    "count": 4,
    "dtype": "uint8",
    "photometric": "RGB",
    "alpha": "YES",
    "interleave": "pixel",
    "tiled": True,
    "sparse_ok": True,
    "bigtiff": "IF_SAFER",
}
_COG = {
    "compress": "JPEG",
    "quality": 90,
    "overview_resampling": "average",
    "bigtiff": "IF_SAFER",
    "num_threads": "ALL_CPUS",
}


def write_cog(mission: MissionReader, layer: str, crs: CRS | None, path: Path) -> None:
    """RGB as JPEG, with a mask for no-data. It is gathered tile by tile, in bounded memory."""
    mosaics = [mosaic for name, mosaic in mission.mosaics.items() if layer in (name, "fused")]
    finest = min(mosaics, key=lambda mosaic: mosaic.gsd_m)
    bounds = reduce(enclose, filter(None, (mosaic.bounds() for mosaic in mosaics)))
    excess = math.prod(GroundGrid.around(bounds, finest.gsd_m).size) / _MAX_PIXELS
    level = min(max(0, math.ceil(math.log(excess, 4))), TOP_LEVEL)
    side_m = finest.side_m(level)
    boxes = (square_box(square, m.side_m(level)) for m in mosaics for square in m.tiles.filled(level))
    squares = {square for box in boxes for square in squares_under(grow(box, -1e-3), side_m)}

    def tiles() -> Iterator[tuple[GroundGrid, np.ndarray]]:
        for square in sorted(squares, key=z_order):
            west, _, _, north = square_box(square, side_m)
            tile = GroundGrid(west, north, side_m / TILE_PX, (TILE_PX, TILE_PX))
            is_fused = layer == "fused"
            rgba = mission.picture(layer, tile.matrix, tile.size) if is_fused else finest.tile(level, square)
            yield tile, rgba

    draft = path.absolute().with_suffix(".draft")
    if (needed := len(squares) * _BYTES_PER_TILE) > (free := shutil.disk_usage(draft.parent).free):
        raise OSError(
            f"it needs {needed / 1e6:.0f} MB of disk while it is made, and {free / 1e6:.0f} MB are free"
        )
    try:
        with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES, COG_TMP_COMPRESSION="NONE"):
            _write_draft(draft, GroundGrid.around(bounds, side_m / TILE_PX), mission.plane.epsg, tiles())
            with (
                rasterio.open(draft) as source,
                WarpedVRT(source, crs=crs, resampling=Resampling.bilinear)
                if crs
                else nullcontext(source) as laid,
            ):
                rasterio.shutil.copy(laid, path.absolute(), driver="COG", **_COG)
            _check_whole(path.absolute())
    except (RasterioError, CPLE_BaseError) as error:
        raise OSError(str(error.__cause__ or error)) from error
    finally:
        draft.unlink(missing_ok=True)


def _write_draft(
    path: Path, grid: GroundGrid, epsg: int, tiles: Iterator[tuple[GroundGrid, np.ndarray]]
) -> None:
    """GDAL's COG driver can only copy a finished file."""
    opaque, transform = 0, rasterio.Affine(grid.gsd_m, 0, grid.west, 0, -grid.gsd_m, grid.north)
    with rasterio.open(
        path, "w", "GTiff", *grid.size, crs=f"EPSG:{epsg}", transform=transform, **_DRAFT
    ) as out:
        for tile, rgba in tiles:
            corner = np.rint(grid.to_pixels(tile.to_metres(np.zeros(2)))).astype(int)
            (left, top), (right, bottom) = np.clip([corner, corner + TILE_PX], 0, grid.size).tolist()
            if left < right and top < bottom:
                part = rgba[top - corner[1] : bottom - corner[1], left - corner[0] : right - corner[0]]
                out.write(np.moveaxis(part, 2, 0), window=Window(left, top, right - left, bottom - top))
                opaque += int(np.count_nonzero(part[..., 3]))
    with rasterio.open(path) as written:
        strips = (Window(0, top, grid.size[0], TILE_PX) for top in range(0, grid.size[1], TILE_PX))
        if sum(np.count_nonzero(written.read(4, window=strip)) for strip in strips) != opaque:
            raise OSError("the disk is full")


def _check_whole(path: Path) -> None:
    """GDAL does not always report a write that failed. The last block, and then its mask, end the file."""
    with rasterio.open(path) as written:
        *_, ((row, column), window) = written.block_windows(1)
        start, size = (
            int(written.get_tag_item(f"BLOCK_{name}_{column}_{row}", "TIFF", 1) or 0)
            for name in ("OFFSET", "SIZE")
        )
        if not (size and start + size + _BLOCK_FRAME_BYTES < path.stat().st_size):
            raise OSError("the disk is full")
        written.read(window=window, masked=True)
