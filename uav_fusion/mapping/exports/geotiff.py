"""A mosaic as a Cloud-Optimised GeoTIFF."""

import math
from collections.abc import Iterator
from functools import reduce
from pathlib import Path

import numpy as np
import rasterio
import rasterio.shutil
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError
from rasterio.windows import Window

from uav_fusion.mapping.mission import Mission
from uav_fusion.mapping.ortho.mosaic import TILE_PX, TOP_LEVEL
from uav_fusion.mapping.plane import GroundGrid, enclose, grow, square_box, squares_under, z_order

# GDAL visits the empty tiles too, so far-flung frames are written at a coarser level.
_MAX_PIXELS = 4e9
_CACHE_BYTES = 64 * 2**20
_DRAFT = {
    "count": 4,
    "dtype": "uint8",
    "photometric": "RGB",
    "alpha": "YES",
    "interleave": "band",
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


def write_cog(mission: Mission, layer: str, path: Path) -> None:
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

    draft = path.absolute().with_name("draft.tif")
    try:
        with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES, COG_TMP_COMPRESSION="NONE"):
            _write_draft(draft, GroundGrid.around(bounds, side_m / TILE_PX), mission.plane.epsg, tiles())
            rasterio.shutil.copy(draft, path.absolute(), driver="COG", **_COG)
    except (RasterioError, CPLE_BaseError) as error:
        raise OSError(f"{path.name} could not be written: {error}") from error
    finally:
        draft.unlink(missing_ok=True)


def _write_draft(
    path: Path, grid: GroundGrid, epsg: int, tiles: Iterator[tuple[GroundGrid, np.ndarray]]
) -> None:
    """GDAL's COG driver can only copy a finished file."""
    transform = rasterio.Affine(grid.gsd_m, 0, grid.west, 0, -grid.gsd_m, grid.north)
    with rasterio.open(
        path, "w", "GTiff", *grid.size, crs=f"EPSG:{epsg}", transform=transform, **_DRAFT
    ) as out:
        for tile, rgba in tiles:
            corner = np.rint(grid.to_pixels(tile.to_metres(np.zeros(2)))).astype(int)
            (left, top), (right, bottom) = np.clip([corner, corner + TILE_PX], 0, grid.size).tolist()
            if left < right and top < bottom:
                part = rgba[top - corner[1] : bottom - corner[1], left - corner[0] : right - corner[0]]
                out.write(np.moveaxis(part, 2, 0), window=Window(left, top, right - left, bottom - top))
