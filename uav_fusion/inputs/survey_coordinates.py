"""The coordinates in a table's rows as longitudes, latitudes and metres, if they are possible."""

from typing import TYPE_CHECKING

import numpy as np

from uav_fusion.geo.local_frame import fix_problem
from uav_fusion.inputs.crs_names import height_unit_m, level_part
from uav_fusion.inputs.survey_table import TableRow

if TYPE_CHECKING:
    from rasterio.crs import CRS

# Grids are used well beyond their stated bounds: all Norway maps in one UTM zone.
_MARGIN_DEG = 15, 3


def places_of(crs: "CRS", rows: list[TableRow]) -> list[tuple[float, float, float | None]]:
    """(longitude, latitude, height) of each row's x, y and z. A height keeps its datum."""
    given = np.array([(row.required("x"), row.required("y")) for row in rows])
    bounds = _bounds(crs)
    unit_m = height_unit_m(crs) or (crs.linear_units_factor[1] if crs.is_projected else 1.0)
    places = []
    for row, (x, y), lonlat in zip(rows, given, _to_lonlat(crs, given), strict=True):
        where = f"x {x:.10g}, y {y:.10g}"
        if crs.is_projected and abs(x) <= 180 and abs(y) <= 90:
            raise row.error(f"{where} look like degrees, but the file's CRS is projected")
        if not _within(lonlat, bounds):
            if _within(_to_lonlat(crs, np.array([[y, x]]))[0], bounds):
                first = "easting" if crs.is_projected else "longitude"
                raise row.error(f"{where} seem to be swapped; the {first} comes first")
            raise row.error(f"{where} is not a possible position in the file's CRS")
        z = row.optional("z")
        if z is not None and not -1000 < z * unit_m < 50_000:
            raise row.error(f"a height of {z * unit_m:g} m is impossible")
        places.append((float(lonlat[0]), float(lonlat[1]), None if z is None else z * unit_m))
    return places


def _to_lonlat(crs: "CRS", points: np.ndarray) -> np.ndarray:
    """NaN from the first point that has no place. Through GDAL, so that exports undo the same datum shift."""
    import rasterio
    from rasterio._err import CPLE_BaseError
    from rasterio.warp import transform

    # PROJ takes for ever over some huge values.
    points = np.where(np.abs(points) < 1e9, points, np.inf)
    try:
        with rasterio.Env():
            return np.transpose(transform(crs, "EPSG:4326", *points.T.tolist()))
    except (CPLE_BaseError, SystemError):
        lonlat, half = np.full(points.shape, np.nan), len(points) // 2
        if half:
            lonlat[:half] = _to_lonlat(crs, points[:half])
            if np.isfinite(lonlat[:half]).all():
                lonlat[half:] = _to_lonlat(crs, points[half:])
        return lonlat


def _bounds(crs: "CRS") -> tuple[float, float, float, float]:
    """West, south, east and north of where the CRS is meant to be used."""
    level = level_part(crs)
    if level.area_of_use:
        return level.area_of_use.bounds
    if zone := level.utm_zone:
        west = 6 * int(zone[:-1]) - 186
        return (west, 0, west + 6, 84) if zone[-1] == "N" else (west, -80, west + 6, 0)
    return -180, -90, 180, 90


def _within(lonlat: np.ndarray, bounds: tuple[float, float, float, float]) -> bool:
    if fix_problem(*lonlat):
        return False
    west, south, east, north = bounds
    width = east - west if east > west else east - west + 360
    across, along = _MARGIN_DEG
    return (lonlat[0] - west + across) % 360 <= width + 2 * across and south - along <= lonlat[
        1
    ] <= north + along
