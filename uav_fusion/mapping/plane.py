"""The plane that a mission is drawn on."""

from dataclasses import dataclass
from itertools import compress

import numpy as np
import shapely

from uav_fusion.geo import LocalFrame

Bounds = tuple[float, float, float, float]
"""West, south, east and north edges."""
Square = tuple[int, int]
"""The column and row of a tile or a cell. Rows count northwards."""

CELL_M = 128
"""The side of the squares in which the surface is fitted and elements are merged."""

# Further than this from the rest, a frame is of another mission, or its fix is wrong.
MAX_REACH_M = 200_000


@dataclass(frozen=True)
class Plane(LocalFrame):
    """The UTM zone of (`lon`, `lat`), carried on past its borders, the equator and the antimeridian."""

    @property
    def _zone(self) -> int:
        return int((self.lon + 180) // 6) % 60 + 1

    @property
    def epsg(self) -> int:
        return (32700 if self.lat < 0 else 32600) + self._zone

    @property
    def crs(self) -> str:
        return f"+proj=utm +zone={self._zone}{' +south' if self.lat < 0 else ''} +datum=WGS84 +units=m"

    def reaches(self, metres: np.ndarray) -> bool:
        return bool(np.linalg.norm(metres - self.to_metres((self.lon, self.lat))) <= MAX_REACH_M)

    def lonlat_box(self, box: Bounds) -> list[float]:
        """The degrees that take in `box`. Across the antimeridian, the east edge is above 180."""
        lon, lat = self.to_lonlat(shapely.get_coordinates(shapely.box(*box))).T
        lon = self.lon + (lon - self.lon + 180) % 360 - 180
        lon += 360 * (lon.min() < -180)
        return np.round([lon.min(), lat.min(), lon.max(), lat.max()], 7).tolist()


@dataclass(frozen=True)
class GroundGrid:
    """North-up square pixels, from the outer corner (`west`, `north`). `size` is (width, height)."""

    west: float
    north: float
    gsd_m: float
    size: tuple[int, int]

    @classmethod
    def around(cls, box: Bounds, gsd_m: float, multiple: int = 1) -> "GroundGrid":
        """All grids of one `gsd_m` share their pixels. Their edges lie on a `multiple` of pixels."""
        step = gsd_m * multiple
        (west, south), (east, north) = np.floor(np.divide(box[:2], step)), np.ceil(np.divide(box[2:], step))
        size = max(1, int(east - west)) * multiple, max(1, int(north - south)) * multiple
        return cls(west * step, north * step, gsd_m, size)

    @property
    def box(self) -> Bounds:
        width_m, height_m = self.size[0] * self.gsd_m, self.size[1] * self.gsd_m
        return self.west, self.north - height_m, self.west + width_m, self.north

    @property
    def shape(self) -> tuple[int, int]:
        return self.size[1], self.size[0]

    @property
    def matrix(self) -> np.ndarray:
        """3×3 from pixels to metres."""
        step = self.gsd_m
        return np.array([[step, 0, self.west + step / 2], [0, -step, self.north - step / 2], [0, 0, 1]])

    def part(self, box: Bounds) -> tuple[tuple[slice, slice], "GroundGrid"]:
        """The rows and columns that `box` touches, and their grid, which may be empty."""
        corners = self.to_pixels(np.array([(box[0], box[3]), (box[2], box[1])])) + 0.5
        (left, top), (right, bottom) = (
            np.clip([np.floor(corners[0]), np.ceil(corners[1])], 0, self.size).astype(int).tolist()
        )
        part = GroundGrid(
            self.west + left * self.gsd_m,
            self.north - top * self.gsd_m,
            self.gsd_m,
            (right - left, bottom - top),
        )
        return (slice(top, bottom), slice(left, right)), part

    def shared_with(self, other: "GroundGrid") -> tuple[slice, slice]:
        """The rows and columns that a grid with the same pixels also has."""
        return self.part(grow(other.box, -self.gsd_m / 2))[0]

    def to_metres(self, pixels: np.ndarray) -> np.ndarray:
        return (pixels + 0.5) * (self.gsd_m, -self.gsd_m) + (self.west, self.north)

    def to_pixels(self, metres: np.ndarray) -> np.ndarray:
        return (metres - (self.west, self.north)) / (self.gsd_m, -self.gsd_m) - 0.5


def grow(box: Bounds, margin_m: float) -> Bounds:
    return box[0] - margin_m, box[1] - margin_m, box[2] + margin_m, box[3] + margin_m


def enclose(first: Bounds, second: Bounds) -> Bounds:
    wests, souths, easts, norths = zip(first, second, strict=True)
    return min(wests), min(souths), max(easts), max(norths)


def squares_under(box: Bounds, side_m: float) -> list[Square]:
    west, south, east, north = (int(edge // side_m) for edge in box)
    return [(column, row) for row in range(south, north + 1) for column in range(west, east + 1)]


def squares_touched(shape: shapely.Geometry, side_m: float) -> list[Square]:
    squares = squares_under(shape.bounds, side_m)
    west, south = np.transpose(squares) * side_m
    return list(
        compress(squares, shapely.intersects(shape, shapely.box(west, south, west + side_m, south + side_m)))
    )


def z_order(square: Square) -> int:
    """A sort key that keeps neighbouring squares together, so that their frames are loaded once."""
    x, y = (int(f"{index + 2**31:b}", 4) for index in square)
    return 2 * y + x


def square_box(square: Square, side_m: float) -> Bounds:
    column, row = square
    return column * side_m, row * side_m, (column + 1) * side_m, (row + 1) * side_m
