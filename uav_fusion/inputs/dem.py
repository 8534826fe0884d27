"""A raster of heights, sampled on the map's own grid."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import rasterio
from rasterio import Affine
from rasterio._err import CPLE_BaseError
from rasterio.crs import CRS
from rasterio.enums import Resampling
from rasterio.errors import NotGeoreferencedWarning, RasterioError, RasterioIOError
from rasterio.io import MemoryFile
from rasterio.vrt import WarpedVRT
from rasterio.warp import transform
from rasterio.windows import Window

from uav_fusion.errors import InputError
from uav_fusion.imaging.georeference import Georeference
from uav_fusion.inputs.crs_names import height_unit_m, level_part

# No ground lies outside these, so the usual marks for no data need not be declared.
_LOWEST_M, _HIGHEST_M = -900, 9000
_NO_DATA = -32768
_FOOT_M, _SURVEY_FOOT_M = 0.3048, 1200 / 3937
_UNITS_M = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("ft", "foot", "feet", "international foot"), _FOOT_M),
    **dict.fromkeys(("us survey foot", "us survey feet", "us-ft", "ftus", "foot_us"), _SURVEY_FOOT_M),
    "cm": 0.01,
    "mm": 0.001,
}
# A node's mean needs no more samples than this along a side, however fine the DEM.
_SAMPLES_A_STEP = 8
_HEIGHT_WORDS = {"dem", "dsm", "dtm", "dgm", "mnt", "srtm", "elevation", "height", "heights", "terrain"}
_PATCH_PX = 128


class Dem:
    """A DEM or DSM in any CRS. Its heights keep their own vertical datum."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        with _opened(self.path) as dataset:
            if not _has_one_band(dataset):
                raise InputError(f"{path} is a picture, not a DEM: a DEM has one band, of heights")
            grid, crs = dataset.transform, dataset.crs
            if (
                not crs
                or not (crs.is_projected or crs.is_geographic)
                or grid.is_identity
                or grid.is_degenerate
            ):
                raise InputError(f"{path} is not georeferenced, so it cannot serve as a DEM")
            # Given a vertical datum, GDAL might shift the heights.
            self._crs = level_part(crs).to_wkt()
            self.gsd_m = Georeference(self._crs, np.reshape(grid, (3, 3))).gsd_m(dataset.shape[::-1])
            if not 0 < self.gsd_m < math.inf:
                raise InputError(f"{path} has coordinates that are impossible in its CRS")

    def heights(
        self, epsg: int, west: float, south: float, step_m: float, shape: tuple[int, int]
    ) -> np.ndarray:
        """Float32 metres at (`west`, `south`) + `step_m` × (column, row); NaN where the DEM has none."""
        rows, columns = shape
        crs = CRS.from_epsg(epsg)
        # Off the DEM's pixel borders, where rounding alone would say whether a node has data.
        west, south = west + 1e-4, south + 7e-5
        cells = Affine(step_m, 0, west - step_m / 2, 0, -step_m, south + (rows - 0.5) * step_m)
        thinning = max(1, int(step_m / self.gsd_m / _SAMPLES_A_STEP))
        with _opened(self.path) as dataset:
            thinning = min(thinning, *dataset.shape)
            window = self._window(dataset, crs, cells, shape, thinning)
            if window is None:
                return np.full(shape, np.nan, np.float32)
            heights_m = _read_metres(dataset, window, thinning)
            to_pixels = [[thinning, 0, window.col_off], [0, thinning, window.row_off], [0, 0, 1]]
            grid = Affine(*(np.reshape(dataset.transform, (3, 3)) @ to_pixels)[:2].ravel())
            layout = {"count": 1, "dtype": "float32", "nodata": _NO_DATA, "crs": self._crs, "transform": grid}
            resampling = Resampling.average if step_m > 1.5 * self.gsd_m else Resampling.cubic
            with MemoryFile() as memory:
                with memory.open("GTiff", *heights_m.shape[::-1], **layout) as piece:
                    piece.write(np.nan_to_num(heights_m, nan=_NO_DATA), 1)
                # GDAL's usual tolerance and kernel width depend on the request, so neighbours would differ.
                exact = {"tolerance": 1e-6, "XSCALE": 1, "YSCALE": 1, "resampling": resampling}
                target = {"crs": crs, "transform": cells, "width": columns, "height": rows}
                with memory.open() as piece, WarpedVRT(piece, **target, **exact) as warped:
                    return np.ascontiguousarray(warped.read(1, masked=True).filled(np.nan)[::-1])

    def _window(
        self, dataset: rasterio.DatasetReader, crs: CRS, cells: Affine, shape: tuple[int, int], thinning: int
    ) -> Window | None:
        """The pixels under the cells, in whole blocks of `thinning`, so that every request thins alike."""
        rows, columns = np.mgrid[0 : shape[0] : 9j, 0 : shape[1] : 9j].reshape(2, -1)
        try:
            places = np.array(transform(crs, self._crs, *_applied(cells, np.array([columns, rows]))))
        except (CPLE_BaseError, SystemError):  # The DEM's projection does not reach this far.
            return None
        places = places[:, np.isfinite(places).all(axis=0)]
        if not places.size:
            return None
        blocks = _applied(~dataset.transform, places) / thinning
        start = np.maximum(np.floor(blocks.min(axis=1)) - 4, 0)
        end = np.minimum(np.ceil(blocks.max(axis=1)) + 4, np.array(dataset.shape[::-1]) // thinning)
        return Window(*(int(n) * thinning for n in (*start, *(end - start)))) if (end > start).all() else None


def _applied(grid: Affine, points: np.ndarray) -> np.ndarray:
    matrix = np.reshape(grid, (3, 3))
    return matrix[:2, :2] @ points + matrix[:2, 2:]


def is_height_raster(path: Path) -> bool:
    """Whether a file's pixels are those of a DEM or DSM, and not of a radar or a camera."""
    try:
        gsd_m = Dem(path).gsd_m
        with _opened(path.absolute()) as dataset:
            patches, unit, dtype = _patches(dataset), (dataset.units[0] or "").lower(), dataset.dtypes[0]
            words = set(re.findall("[a-z]+", f"{path.stem} {dataset.descriptions[0]}".lower()))
    except InputError:
        return False
    if unit in ("db", "k", "kelvin", "c", "°c", "degc", "celsius"):
        return False
    hinted = unit in _UNITS_M or bool(words & _HEIGHT_WORDS)
    return (hinted or dtype != "uint8") and _is_terrain(patches, gsd_m, dtype != "uint16", hinted)


def _patches(dataset: rasterio.DatasetReader) -> np.ndarray:
    """Up to 25 squares from all over the raster, in full detail, since thinning would hide speckle."""
    width, height = (min(side, _PATCH_PX) for side in dataset.shape[::-1])
    lefts, tops = (
        ((np.arange(count) + 0.5) / count * (side - patch)).astype(int).tolist()
        for side, patch in ((dataset.width, width), (dataset.height, height))
        for count in [min(5, -(-side // patch))]
    )
    return np.array([_read_metres(dataset, Window(x, y, width, height)) for x in lefts for y in tops])


def _is_terrain(patches: np.ndarray, gsd_m: float, signed: bool, hinted: bool) -> bool:
    """Differences in height keep growing with distance. Those in brightness level off within a few pixels."""
    far_px = min(32, min(patches.shape[1:]) // 2)
    if far_px < 4:
        return hinted
    steps = [_differences(patches, lag_px) for lag_px in (1, far_px // 4, far_px // 2, far_px)]
    if not all(map(len, steps)):
        return False
    next_m, near_m, middle_m, far_m = (float(step.mean()) for step in steps)
    slope, (low_m, usual_m, high_m) = np.median(steps[0]) / gsd_m, np.nanpercentile(patches, (2, 50, 98))
    if slope > 1:
        return False
    grows = middle_m >= min(4, far_px / 4) * next_m
    like_decibels = -50 < usual_m < -3 and high_m - low_m > 4
    like_power = low_m >= 0 and usual_m < 1
    if like_decibels or like_power:
        return bool(grows and (hinted or far_m >= 2.5 * near_m))
    # On a plain, a coarse DEM holds little but its own noise, of a metre or two.
    if slope <= 0.1 and next_m < 3 and (hinted or signed) and high_m - low_m < 20:
        return True
    # Among houses and trees the growth ends at their size, but most of a fine DSM is gentle.
    return bool(grows and (hinted or far_m >= 1.6 * near_m or (gsd_m < 3 and slope < 0.3)))


def _differences(patches: np.ndarray, lag_px: int) -> np.ndarray:
    down, across = patches[:, lag_px:] - patches[:, :-lag_px], patches[..., lag_px:] - patches[..., :-lag_px]
    both = np.abs(np.concatenate([down.ravel(), across.ravel()]))
    return both[np.isfinite(both)]


@contextmanager
def _opened(path: Path) -> Iterator[rasterio.DatasetReader]:
    try:
        with warnings.catch_warnings(), rasterio.Env(GTIFF_REPORT_COMPD_CS=True):
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            with rasterio.open(path) as dataset:
                yield dataset
    except (RasterioError, RasterioIOError, CPLE_BaseError) as error:
        raise InputError(f"{path} cannot be read as a raster: {error.__cause__ or error}") from error


def _has_one_band(dataset: rasterio.DatasetReader) -> bool:
    roles = [role.name for role in dataset.colorinterp if role.name != "alpha"]
    return len(roles) == 1 and roles != ["palette"] and not dataset.dtypes[0].startswith("complex")


def _read_metres(dataset: rasterio.DatasetReader, window: Window, thinning: int = 1) -> np.ndarray:
    shape = window.height // thinning, window.width // thinning
    stored = dataset.read(1, window=window, out_shape=shape, masked=True)
    values = stored.astype(float).filled(np.nan)
    values[np.isin(values, (-9999, -32767, -32768))] = np.nan
    if dataset.count == 2:  # GDAL's masks heed only some alpha bands.
        values[dataset.read(2, window=window, out_shape=shape) == 0] = np.nan
    unit_m = (
        _UNITS_M.get((dataset.units[0] or "").lower()) or (dataset.crs and height_unit_m(dataset.crs)) or 1
    )
    heights_m = (values * dataset.scales[0] + dataset.offsets[0]) * unit_m
    return np.where((heights_m > _LOWEST_M) & (heights_m < _HIGHEST_M), heights_m, np.nan).astype(np.float32)
