"""A calibrated camera: pixels to rays and back."""

import dataclasses
import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from uav_fusion.errors import InputError
from uav_fusion.geo.local_frame import as_points

_COEFFICIENT_COUNTS = {"plumb_bob": 5, "rational_polynomial": 8, "equidistant": 4}
_MAX_SIDE_PX = 10**7


def checked_size(size: Sequence[int]) -> tuple[int, int]:
    """(width, height) as plain integers."""
    if len(size) != 2 or not all(1 <= side <= _MAX_SIDE_PX and side == int(side) for side in size):
        raise InputError(f"{str(size)[:60]} is not an image's width and height")
    return int(size[0]), int(size[1])


@dataclasses.dataclass(frozen=True)
class Camera:
    """Intrinsics in pixels at `size` (width, height), with ROS's names and order for the distortion.

    Rays are in the optical frame: x right, y down, z forward.
    """

    size: tuple[int, int]
    fx: float
    fy: float
    cx: float
    cy: float
    model: str = "plumb_bob"
    distortion: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", checked_size(self.size))
        for name in ("fx", "fy", "cx", "cy"):
            object.__setattr__(self, name, float(getattr(self, name)))
        if not all(abs(value) < 1e9 for value in (self.fx, self.fy, self.cx, self.cy, *self.distortion)):
            raise InputError("the camera's calibration holds NaN or huge values")
        if min(self.fx, self.fy) < 1e-3:
            raise InputError("the camera is uncalibrated (its focal length is 0)")
        if self.model not in _COEFFICIENT_COUNTS:
            known = ", ".join(_COEFFICIENT_COUNTS)
            raise InputError(f"the distortion model {str(self.model)[:40]!r} is not one of {known}")
        count = _COEFFICIENT_COUNTS[self.model]
        if any(self.distortion[count:]):
            raise InputError(f"{self.model} takes {count} distortion values, not {len(self.distortion)}")
        padded = (*map(float, self.distortion), *[0.0] * count)[:count]
        object.__setattr__(self, "distortion", padded if any(padded) else ())

    @classmethod
    def from_hfov(cls, size: tuple[int, int], hfov_deg: float) -> "Camera":
        """An ideal camera with this horizontal field of view."""
        if not 0 < hfov_deg < 180:
            raise InputError(f"hfov_deg must be between 0 and 180, not {hfov_deg:g}")
        focal = size[0] / 2 / math.tan(math.radians(hfov_deg) / 2)
        return cls(size, focal, focal, (size[0] - 1) / 2, (size[1] - 1) / 2)

    @classmethod
    def from_info(
        cls,
        width: int,
        height: int,
        k: ArrayLike,
        d: ArrayLike = (),
        distortion_model: str = "",
        binning: tuple[int, int] = (0, 0),
        roi: tuple[int, int, int, int] = (0, 0, 0, 0),
    ) -> "Camera":
        """From CameraInfo's fields. `binning` is (x, y), and `roi` is (x_offset, y_offset, width, height)."""
        matrix = np.asarray(k, float).ravel()
        if matrix.size != 9 or matrix[0] == 0:
            raise InputError("the camera is uncalibrated (its K is zero)")
        distortion = tuple(np.asarray(d, float).ravel())
        model = distortion_model.strip().lower()
        if not distortion or (model != "equidistant" and not any(distortion)):
            model = "plumb_bob"
        elif model in ("", "plumb_bob"):
            model = "rational_polynomial" if len(distortion) > 5 else "plumb_bob"
        bin_x, bin_y = max(1, binning[0]), max(1, binning[1])
        return cls(
            ((roi[2] or width) // bin_x, (roi[3] or height) // bin_y),
            matrix[0] / bin_x,
            matrix[4] / bin_y,
            (matrix[2] - roi[0] + 0.5) / bin_x - 0.5,
            (matrix[5] - roi[1] + 0.5) / bin_y - 0.5,
            model,
            distortion,
        )

    @property
    def matrix(self) -> np.ndarray:
        """K, 3×3."""
        return np.array([[self.fx, 0, self.cx], [0, self.fy, self.cy], [0, 0, 1]])

    @property
    def is_pinhole(self) -> bool:
        """Whether straight lines stay straight, so that a homography relates the image to flat ground."""
        return self.model != "equidistant" and not self.distortion

    def resized(self, size: tuple[int, int]) -> "Camera":
        """The camera whose images are this one's, scaled to `size`."""
        x, y = size[0] / self.size[0], size[1] / self.size[1]
        cx, cy = (self.cx + 0.5) * x - 0.5, (self.cy + 0.5) * y - 0.5
        return dataclasses.replace(self, size=size, fx=self.fx * x, fy=self.fy * y, cx=cx, cy=cy)

    def to_rays(self, pixels: ArrayLike) -> np.ndarray:
        """N×3 unit rays through N×2 pixels."""
        points = distorted = (as_points(pixels) - (self.cx, self.cy)) / (self.fx, self.fy)
        if not self.is_pinhole:
            ideal_radii, distorted_radii = _radial_curve(self.model, self.distortion)
            points = _moved_radially(distorted, distorted_radii, ideal_radii)
            if self.model == "equidistant":
                angle = np.hypot(*points.T)[:, None]
                return np.hstack([points * np.sinc(angle / np.pi), np.cos(angle)])
            for _ in range(4 if any(self.distortion[2:4]) else 0):
                points = _moved_radially(distorted - self._tangential(points), distorted_radii, ideal_radii)
        rays = np.column_stack([points, np.ones(len(points))])
        return rays / np.linalg.norm(rays, axis=1, keepdims=True)

    def to_pixels(self, rays: ArrayLike) -> np.ndarray:
        """N×2 pixels for N×3 rays of any length; NaN for those that the lens cannot see."""
        directions = np.asarray(rays, float).reshape(-1, 3)
        across, ahead = directions[:, :2], directions[:, 2:]
        if self.model == "equidistant":
            radius = np.hypot(*across.T)[:, None]
            angles = across * np.arctan2(radius, ahead) / np.maximum(radius, 1e-12)
            points = _moved_radially(angles, *_radial_curve(self.model, self.distortion))
        else:
            points = across / np.where(ahead > 1e-9, ahead, np.nan)
            if self.distortion:
                radial = _moved_radially(points, *_radial_curve(self.model, self.distortion))
                points = radial + self._tangential(points) if any(self.distortion[2:4]) else radial
        return points * (self.fx, self.fy) + (self.cx, self.cy)

    def _tangential(self, points: np.ndarray) -> np.ndarray:
        (x, y), (p1, p2) = points.T, self.distortion[2:4]
        return np.column_stack(
            [2 * p1 * x * y + p2 * (3 * x * x + y * y), 2 * p2 * x * y + p1 * (x * x + 3 * y * y)]
        )


@lru_cache(maxsize=128)
def _radial_curve(model: str, distortion: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Ideal radii (angles, for a fisheye) and the distorted radii that they become, both increasing.

    A calibration's polynomial folds back outside the area that it was fitted on, where OpenCV would bring
    far-off ground into the frame. From the fold on, this curve carries on straight.
    """
    d = (*distortion, *[0.0] * 8)
    if model == "equidistant":
        ideal = np.linspace(0, np.pi, 4096)
        gain = polyval(ideal**2, (1, *d[:4]))
    else:
        ideal = np.tan(np.linspace(0, 1.55, 4096))
        with np.errstate(divide="ignore", invalid="ignore"):
            gain = polyval(ideal**2, (1, d[0], d[1], d[4])) / polyval(ideal**2, (1, *d[5:8]))
    with np.errstate(invalid="ignore"):
        folds = np.flatnonzero(~(np.diff(ideal * gain) > 0.05 * np.diff(ideal)))
    if folds.size:
        gain[folds[0] :] = gain[folds[0]]
    return ideal, ideal * gain


def _moved_radially(points: np.ndarray, old_radii: np.ndarray, new_radii: np.ndarray) -> np.ndarray:
    radius = np.sqrt(points[:, 0] ** 2 + points[:, 1] ** 2 + 1e-24)
    return points * (np.interp(radius, old_radii, new_radii, right=np.nan) / radius)[:, None]
