"""Points through 3×3 transforms of the plane."""

import math
from typing import Literal

import numpy as np

_LEAST_DEPTH = 1e-9


def transform_points(
    homography: np.ndarray, points: np.ndarray, behind: Literal["kept", "far", "nan"] = "kept"
) -> np.ndarray:
    """…×N×2 points through …×3×3 homographies.

    A camera's homography has a sign, and gives what lies `behind` the camera a negative depth. Such a point
    becomes NaN or, for an optimiser that needs a finite cost, lands very far away. One that was fitted to
    two images has no sign, so all its points are kept.
    """
    mapped = points @ homography[..., :2].swapaxes(-1, -2) + homography[..., None, :, 2]
    depths = mapped[..., 2:]
    if behind != "kept":
        depths = np.where(depths > _LEAST_DEPTH, depths, _LEAST_DEPTH if behind == "far" else np.nan)
    return mapped[..., :2] / depths


def in_front(transform: np.ndarray, outline: np.ndarray) -> bool:
    """Whether all of `outline` stays well to one side of a projective transform's horizon."""
    depths = outline @ transform[2, :2] + transform[2, 2]
    return bool(depths.min() > 0.05 * depths.max() or depths.max() < 0.05 * depths.min())


def similarity(scale: float = 1.0, turn_rad: float = 0.0, shift: np.ndarray | tuple = (0, 0)) -> np.ndarray:
    """Scale and turn about the origin, then shift."""
    cos, sin = scale * math.cos(turn_rad), scale * math.sin(turn_rad)
    return np.array([[cos, -sin, shift[0]], [sin, cos, shift[1]], [0, 0, 1]])


def corner_pixels(size: tuple[int, int]) -> np.ndarray:
    """An image's outer corners: top left, bottom left, bottom right, top right."""
    return np.array([[0, 0], [0, size[1]], size, [size[0], 0]]) - 0.5
