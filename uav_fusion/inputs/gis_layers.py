"""Read a GIS file's layers through GDAL, and bring shapes to longitude and latitude."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import shapely
from pyproj import Transformer
from pyproj.exceptions import ProjError

from uav_fusion.errors import InputError


@contextmanager
def reading_layers(name: str) -> Iterator[None]:
    """Around calls of pyogrio on the file that the user knows by `name`."""
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # GDAL remarks on rings that it then closes, and the like.
            yield
    except (DataSourceError, DataLayerError, UnicodeError) as error:
        raise InputError(f"{name} cannot be read as a GIS file: {str(error).partition(';')[0]}") from error


def in_lonlat(name: str, shapes: np.ndarray, crs: str | None) -> np.ndarray:
    if not crs:
        raise InputError(f"{name} does not say which coordinate system it is in; a shapefile needs its .prj")
    try:
        transformer = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except ProjError as error:
        raise InputError(f"{name} is in an unknown coordinate system; save it in WGS 84") from error
    shapes = shapely.transform(shapes, transformer.transform, interleaved=False)
    if not (np.abs(shapely.get_coordinates(shapes)) <= (180, 90)).all():
        raise InputError(
            f"{name} has coordinates that are not on the Earth in {crs[:40]}; longitude comes first"
        )
    return shapes


def field_text(value: object) -> str:
    """A field's value as it was typed, or nothing for a gap."""
    if value is None or value != value:
        return ""
    # A column of whole numbers with gaps comes as floats.
    return f"{value:.0f}" if isinstance(value, float) and value.is_integer() else str(value)
