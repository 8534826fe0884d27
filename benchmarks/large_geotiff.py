"""The peak memory and time of `uav-fusion detect` on a large GeoTIFF, made by repeating a real tile."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np
import rasterio
from dataset import files
from rasterio.windows import Window
from tasks import parser_for

_TILE_GSD_M = 0.3


def write_town(path: Path, data: Path, side_px: int, gsd_m: float) -> None:
    tile = cv2.imread(str(files(data, "dev/buildings/inria_austin/*.jpg")[-5:][0]))[..., ::-1]
    tile = cv2.resize(tile, None, fx=_TILE_GSD_M / gsd_m, fy=_TILE_GSD_M / gsd_m)
    block = np.moveaxis(np.pad(tile, ((0, len(tile)), (0, len(tile)), (0, 0)), "symmetric"), -1, 0).copy()
    place = {"crs": "EPSG:32614", "transform": rasterio.Affine(gsd_m, 0, 620_000, 0, -gsd_m, 3_350_000)}
    layout = {"count": 3, "dtype": "uint8", "tiled": True, "photometric": "RGB"}
    with (
        rasterio.Env(GDAL_CACHEMAX=64),
        rasterio.open(path, "w", "GTiff", side_px, side_px, **layout, **place) as file,
    ):
        for top in range(0, side_px, block.shape[1]):
            for left in range(0, side_px, block.shape[2]):
                part = block[:, : side_px - top, : side_px - left]
                file.write(part, window=Window(left, top, part.shape[2], part.shape[1]))


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("--side", type=int, default=20_000)
    parser.add_argument("--gsd", type=float, default=0.1)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        write_town(Path(folder, "town.tif"), options.data, options.side, options.gsd)
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "uav_fusion", "detect", f"{folder}/town.tif", "--out", folder], check=True
        )
        peak_mb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
        print(f"{time.perf_counter() - start:.0f} s, peak memory {peak_mb:.0f} MB")
