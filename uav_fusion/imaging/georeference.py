"""Where a raster's pixels lie on the ground."""

from dataclasses import dataclass

import numpy as np

WGS84 = "EPSG:4326"


@dataclass(frozen=True, eq=False)
class Georeference:
    """`transform` is 3×3, from pixels (whole numbers at their centres) to (x, y) in `crs`, which is WKT.

    A file with control points only keeps them as rows of (pixel x, pixel y, x, y); `transform` is their
    best affine fit.
    """

    crs: str
    transform: np.ndarray
    control_points: np.ndarray | None = None

    @classmethod
    def from_control_points(cls, crs: str, points: np.ndarray) -> "Georeference | None":
        """None when the points lie on one line."""
        pixels = np.column_stack([points[:, :2], np.ones(len(points))])
        fit, _, rank, _ = np.linalg.lstsq(pixels, points[:, 2:], rcond=None)
        return cls(crs, np.vstack([fit.T, (0, 0, 1)]), points) if rank == 3 else None

    def to_ground(self, pixels: np.ndarray, crs: str = WGS84) -> np.ndarray:
        """N×2 pixels as (x, y) in `crs`: by default, longitude and latitude."""
        return _reproject(
            np.asarray(pixels) @ self.transform[:2, :2].T + self.transform[:2, 2], self.crs, crs
        )

    def to_pixels(self, points: np.ndarray, crs: str = WGS84) -> np.ndarray:
        """The inverse of `to_ground`."""
        offsets = _reproject(np.asarray(points), crs, self.crs) - self.transform[:2, 2]
        return offsets @ np.linalg.inv(self.transform[:2, :2]).T

    def gsd_m(self, size: tuple[int, int]) -> float:
        """Metres per pixel in the middle of an image of this (width, height)."""
        from pyproj import Geod

        longitude, latitude = self.to_ground(np.array(size) / 2 + [(0, 0), (1, 0), (1, 1), (0, 1)]).T
        return float(np.sqrt(abs(Geod(ellps="WGS84").polygon_area_perimeter(longitude, latitude)[0])))

    def regridded(self, to_old_pixels: np.ndarray) -> "Georeference":
        """That of a crop, a reduction or a larger canvas, given the 3×3 from its pixels to ours."""
        points = self.control_points
        if points is not None:
            to_new = np.linalg.inv(to_old_pixels)
            points = np.column_stack([points[:, :2] @ to_new[:2, :2].T + to_new[:2, 2], points[:, 2:]])
        return Georeference(self.crs, self.transform @ to_old_pixels, points)


def _reproject(points: np.ndarray, source: str, target: str) -> np.ndarray:
    if source == target:
        return points
    from pyproj import Transformer

    return np.column_stack(Transformer.from_crs(source, target, always_xy=True).transform(*points.T))
