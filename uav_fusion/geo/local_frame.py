"""Metres east and north of a nearby origin."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from pyproj import Transformer

from uav_fusion.errors import InputError

METRES_PER_DEGREE = 111_320


def as_points(points: ArrayLike) -> np.ndarray:
    """One point or many as N×2 floats."""
    return np.asarray(points, float).reshape(-1, 2)


def fix_problem(lon: float, lat: float) -> str:
    """Why no drone can be at this position, or an empty string."""
    # Receivers with no fix report exactly (0, 0).
    if not (abs(lon) <= 180 and abs(lat) <= 90) or lon == lat == 0:
        return f"the position (longitude {lon:g}, latitude {lat:g}) is impossible"
    return ""


@dataclass(frozen=True)
class LocalFrame:
    """A transverse Mercator plane centred on (`lon`, `lat`), so it has no zone border or seam nearby.

    Its scale is true to 3 parts in 100,000 at 50 km from the origin.
    """

    lon: float
    lat: float

    def __post_init__(self) -> None:
        if not (abs(self.lon) <= 360 and abs(self.lat) <= 90):
            raise InputError(f"longitude {self.lon:g}, latitude {self.lat:g} is not on the Earth")

    @property
    def crs(self) -> str:
        """The plane as a PROJ string."""
        return f"+proj=tmerc +lat_0={self.lat:.12f} +lon_0={self.lon:.12f} +k=1 +datum=WGS84 +units=m"

    def to_metres(self, lonlat: ArrayLike) -> np.ndarray:
        """N×2 (east, north) from N×2 (longitude, latitude)."""
        return self._project(lonlat, "FORWARD")

    def to_lonlat(self, metres: ArrayLike) -> np.ndarray:
        """N×2 (longitude within ±180, latitude) from N×2 (east, north)."""
        return self._project(metres, "INVERSE")

    @cached_property
    def _transformer(self) -> Transformer:
        # Naming only the ellipsoid spares PROJ a look in its database for every frame.
        return Transformer.from_pipeline(self.crs.replace("+datum", "+ellps"))

    def _project(self, points: ArrayLike, direction: str) -> np.ndarray:
        columns = as_points(points).T
        # pyproj reads an array of one value as a scalar, which NumPy deprecates.
        first, second = columns[:, 0] if columns.shape[1] == 1 else columns
        projected = np.column_stack(self._transformer.transform(first, second, direction=direction))
        projected[np.isinf(projected)] = np.nan
        return projected
