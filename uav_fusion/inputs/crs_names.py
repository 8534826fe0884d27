"""Coordinate reference systems, as users name them."""

import re
from typing import TYPE_CHECKING

import pyproj

from uav_fusion.errors import InputError

if TYPE_CHECKING:
    from rasterio.crs import CRS

_UTM = re.compile(r"WGS ?84[ /]+UTM (?:zone )?0?([1-9]|[1-5]\d|60) ?([NS])", re.IGNORECASE)
_CODE = re.compile(r"(?:(EPSG|ESRI)[: ]*)?(\d{4,6})(?: ?\+ ?(?:EPSG:)?(\d{4,6}))?", re.IGNORECASE)


def crs_of(text: str) -> "CRS":
    """From `EPSG:n` (or `EPSG:n+m`, with a vertical one), a PROJ string, WKT, or `WGS84 UTM 32N`."""
    import rasterio
    from rasterio.crs import CRS

    name = " ".join(text.split())
    try:
        # GDAL would otherwise print its own complaint. Its general parser also opens files and URLs.
        with rasterio.Env():
            if utm := _UTM.fullmatch(name):
                crs = CRS.from_epsg((32600 if utm[2] in "Nn" else 32700) + int(utm[1]))
            elif code := _CODE.fullmatch(name):
                vertical = f"+{code[3]}" if code[3] else ""
                crs = CRS.from_user_input(f"{(code[1] or 'EPSG').upper()}:{code[2]}{vertical}")
            elif name.upper() in ("WGS84", "WGS 84"):
                crs = CRS.from_epsg(4326)
            else:
                crs = CRS.from_proj4(name) if name.startswith("+") else CRS.from_wkt(name)
            if crs.is_geographic or crs.is_projected:
                return crs
    except ValueError:
        raise InputError(
            f"{name[:60]!r} is not a known CRS, such as EPSG:27700, WGS84 UTM 32N or a PROJ string"
        ) from None
    raise InputError(f"{name[:60]!r} is neither a geographic nor a projected CRS")


def level_part(crs: "CRS") -> pyproj.CRS:
    """A compound CRS without its heights."""
    whole = pyproj.CRS(crs.to_wkt(version="WKT2_2019"))
    return whole.sub_crs_list[0] if whole.sub_crs_list else whole


def height_unit_m(crs: "CRS") -> float | None:
    """The unit of the CRS's vertical axis, if it has one."""
    axes = pyproj.CRS(crs.to_wkt(version="WKT2_2019")).axis_info
    return next((axis.unit_conversion_factor for axis in axes if axis.direction == "up"), None)
