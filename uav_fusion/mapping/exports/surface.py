"""The surface that the mosaic was drawn on, as a GeoTIFF."""

import json
from pathlib import Path

import cv2
import numpy as np
import rasterio
import shapely
from rasterio.crs import CRS
from rasterio.warp import Resampling, calculate_default_transform, reproject

from uav_fusion.mapping.plane import GroundGrid
from uav_fusion.mapping.reader import MissionReader

_MOST_PX = 3000


def height_datum(mission: MissionReader) -> tuple[float, str]:
    """The height of the mission's zero, and what that counts from."""
    derived = mission.store.derived
    zero_m, datum = json.loads(derived.fact("zero", '[0, "the ground of the first frames"]'))
    if datum != "control points" and (dem_zero_m := derived.fact("dem_zero_m", None)) is not None:
        return dem_zero_m, "the DEM"
    return zero_m, datum


def write_surface(mission: MissionReader, crs: CRS | None, path: Path) -> None:
    """One band of metres, NaN where no frame lies."""
    bounds, store = mission.bounds(), mission.store
    assert bounds
    surface, (zero_m, datum) = store.surface.over(bounds), height_datum(mission)
    side_m = max(bounds[2] - bounds[0], bounds[3] - bounds[1])
    grid = GroundGrid.around(bounds, max(surface.step_m / 2, side_m / _MOST_PX))
    transform, own_crs = (
        rasterio.Affine(grid.gsd_m, 0, grid.west, 0, -grid.gsd_m, grid.north),
        CRS.from_epsg(mission.plane.epsg),
    )
    heights_m = zero_m + surface.height(grid.to_metres(np.indices(grid.shape)[::-1].reshape(2, -1).T))
    seen = np.zeros(grid.shape, np.uint8)
    for frame in store.poses.on_map():
        outline = grid.to_pixels(shapely.get_coordinates(frame.reach.buffer(grid.gsd_m, 1)))
        cv2.fillPoly(seen, [np.rint(outline).astype(np.int32)], 1)
    band = np.where(seen, heights_m.reshape(grid.shape), np.nan).astype(np.float32)
    if crs:
        target, width, height = calculate_default_transform(own_crs, crs, *grid.size, *grid.box)
        source, band = band, np.full((height, width), np.nan, np.float32)
        reproject(
            source,
            band,
            src_transform=transform,
            src_crs=own_crs,
            src_nodata=np.nan,
            dst_transform=target,
            dst_crs=crs,
            dst_nodata=np.nan,
            resampling=Resampling.bilinear,
        )
        transform = target
    # GDAL does not always say when the disk is full, and Python does.
    with rasterio.MemoryFile() as memory:
        layout = {
            "count": 1,
            "dtype": "float32",
            "nodata": np.nan,
            "compress": "deflate",
            "predictor": 3,
            "tiled": True,
        }
        with memory.open(
            "GTiff", *band.shape[::-1], crs=crs or own_crs, transform=transform, **layout
        ) as out:
            out.write(band, 1)
            out.units, out.descriptions = ("metre",), (f"height, in the datum of {datum}",)
        path.write_bytes(memory.read())
