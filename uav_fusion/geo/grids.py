"""UTM and MGRS on WGS 84. The zones, bands and squares come from the `mgrs` library."""

from functools import lru_cache
from typing import Any

import mgrs
import numpy as np
from mgrs.core import MGRSError
from pyproj import Proj

from uav_fusion.errors import InputError

PATCHES_PER_DEGREE = 4
_SQUARE_M, _INSET_DEG = 100_000, 1e-6
# A reference near the edge of its band is often given the neighbour's letter.
_BAND_SLACK_DEG = 0.1
_BANDS = "CDEFGHJKLMNPQRSTUVWX"


@lru_cache(8)
def _utm(zone: int, is_south: bool) -> Proj:
    return Proj(proj="utm", zone=zone, south=is_south, ellps="WGS84")


def grid_patch(column: int, row: int) -> dict[str, Any]:
    """All that it takes to give the reference of any point in a patch, counted from longitude and latitude 0.

    That is its zone and band, its 3×3 nodes from the south-west, and the letters of its 100 km squares.
    """
    lons, lats = np.reshape(np.meshgrid(*(np.add(first, (0, 0.5, 1)) for first in (column, row))), (2, -1))
    lons, lats = lons / PATCHES_PER_DEGREE, lats / PATCHES_PER_DEGREE
    if not (abs(lons[4]) < 180 and -80 < lats[4] < 84):
        raise InputError("UTM reaches from 80° S to 84° N")
    converter = mgrs.MGRS()
    middle = converter.toMGRS(lats[4], lons[4])
    zone, is_south = int(middle[:2]), row < 0
    easts, norths = _utm(zone, is_south)(lons, lats)
    columns, rows = {}, {}
    # The patch's very edge may belong to the next zone, or the next square.
    for lon, lat in zip(*(each + _INSET_DEG * np.sign(each[4] - each) for each in (lons, lats)), strict=True):
        east, north = _utm(zone, is_south)(lon, lat)
        columns[int(east // _SQUARE_M)], rows[int(north // _SQUARE_M)] = converter.toMGRS(lat, lon)[3:5]
    nodes = {"easts": easts.round(3).tolist(), "norths": norths.round(3).tolist()}
    return {"zone": f"{zone}{middle[2]}", **nodes, "columns": columns, "rows": rows}


def from_utm(zone: int, letter: str, east_m: float, north_m: float, near_lat: float) -> tuple[float, float]:
    """Longitude and latitude. `letter` is a band, or N or S for a hemisphere.

    S is also the band from 32° to 40° N. Where both would fit, the place nearer to `near_lat` is meant.
    """
    if not (1 <= zone <= 60 and letter in _BANDS):
        raise InputError(f"{zone}{letter} is not a UTM zone")
    if not (0 < east_m < 1e6 and 0 <= north_m <= 1e7):
        raise InputError("that is not in a UTM zone; the easting comes first, and has six digits")
    places = []
    if letter in "NS":
        places.append(_utm(zone, letter == "S")(east_m, north_m, inverse=True))
    lon, lat = _utm(zone, letter < "N")(east_m, north_m, inverse=True)
    if _is_in_band(lat, letter):
        places.append((lon, lat))
    if not places:
        raise InputError(f"a northing of {north_m:.0f} is not in band {letter}")
    return min(places, key=lambda place: abs(place[1] - near_lat))


def from_mgrs(zone: int, band: str, square: str, digits: str) -> tuple[float, float]:
    """Longitude and latitude of the middle of the square that the reference names."""
    if len(digits) % 2 or len(digits) > 10:
        raise InputError("an MGRS reference has as many digits east as north, and at most five of each")
    half = len(digits) // 2
    east, north = (f"{part}50000"[:5] for part in (digits[:half], digits[half:]))
    try:
        lat, lon = mgrs.MGRS().toLatLon(f"{zone:02}{band}{square}{east}{north}")
    except MGRSError:
        lat = lon = np.nan
    if not (band in _BANDS and _is_in_band(lat, band)):
        raise InputError(f"MGRS has no such place in {zone}{band} {square}; check the letters")
    return lon, lat


def _is_in_band(lat: float, band: str) -> bool:
    south = 8 * _BANDS.index(band) - 80
    return south - _BAND_SLACK_DEG <= lat <= south + (12 if band == "X" else 8) + _BAND_SLACK_DEG
