"""A mosaic as a Cloud-Optimised GeoTIFF."""

import math
from pathlib import Path

import numpy as np
import rasterio
import rasterio.shutil
from rasterio.errors import RasterioError
from rasterio.windows import Window

from uav_fusion.mapping.mission import Mission
from uav_fusion.mapping.mosaic import TILE_PX, TOP_LEVEL
from uav_fusion.mapping.plane import Grid, joined, square_box, squares_under

# GDAL visits the empty tiles too, so far-flung frames are written at a coarser level.
_MAX_PIXELS = 4e9
_CACHE_BYTES = 64 * 2**20


def write_cog(mission: Mission, layer: str, path: Path) -> None:
    """RGB as JPEG, with a mask for no-data. It is gathered tile by tile, in bounded memory."""
    mosaics = [mosaic for name, mosaic in mission.mosaics.items() if layer in (name, "fused")]
    finest = min(mosaics, key=lambda mosaic: mosaic.gsd_m)
    boxes = [box for mosaic in mosaics if (box := mosaic.bounds())]
    bounds = joined(boxes[0], boxes[-1])
    pixels = math.prod(Grid.around(bounds, finest.gsd_m).size)
    level = min(max(0, math.ceil(math.log(pixels / _MAX_PIXELS, 4))), TOP_LEVEL)
    side_m = finest.side_m(level)
    grid = Grid.around(bounds, side_m / TILE_PX)
    squares = {
        square
        for mosaic in mosaics
        for held in mosaic.squares(level)
        for square in squares_under(
            np.add(square_box(*held, mosaic.side_m(level)), (0.001, 0.001, -0.001, -0.001)), side_m
        )
    }

    draft = path.with_name("draft.tif")
    transform = rasterio.Affine(grid.gsd_m, 0, grid.west, 0, -grid.gsd_m, grid.north)
    layout = {
        "count": 4,
        "dtype": "uint8",
        "photometric": "RGB",
        "alpha": "YES",
        "tiled": True,
        "sparse_ok": True,
    }
    crs = f"EPSG:{mission.derived.plane.epsg}"
    try:
        with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES, COG_TMP_COMPRESSION="NONE"):
            with rasterio.open(
                draft.absolute(),
                "w",
                "GTiff",
                *grid.size,
                crs=crs,
                transform=transform,
                bigtiff="IF_SAFER",
                **layout,
            ) as out:
                for square in sorted(squares, key=lambda square: (-square[1], square[0])):
                    west, _, _, north = square_box(*square, side_m)
                    tile = Grid(west, north, grid.gsd_m, (TILE_PX, TILE_PX))
                    rgba = (
                        mission.picture(layer, tile.matrix, tile.size)
                        if layer == "fused"
                        else finest.tile(level, square)
                    )
                    corner = np.rint(grid.to_pixels(np.array([west, north])) + 0.5).astype(int)
                    (left, top), (right, bottom) = np.clip([corner, corner + TILE_PX], 0, grid.size).tolist()
                    if left < right and top < bottom:
                        part = rgba[
                            top - corner[1] : bottom - corner[1], left - corner[0] : right - corner[0]
                        ]
                        out.write(
                            np.moveaxis(part, 2, 0), window=Window(left, top, right - left, bottom - top)
                        )
            options = {
                "compress": "JPEG",
                "quality": 90,
                "overview_resampling": "average",
                "bigtiff": "IF_SAFER",
            }
            rasterio.shutil.copy(draft.absolute(), path.absolute(), driver="COG", **options)
    except RasterioError as error:
        raise OSError(f"{path.name} could not be written: {error}") from error
    finally:
        draft.unlink(missing_ok=True)
