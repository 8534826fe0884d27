"""3×3 transforms of the plane, and convex outlines."""

import math

import cv2
import numpy as np


def similarity(scale: float = 1.0, turn_rad: float = 0.0, shift: np.ndarray | tuple = (0, 0)) -> np.ndarray:
    """Scale and turn about the origin, then shift."""
    cos, sin = scale * math.cos(turn_rad), scale * math.sin(turn_rad)
    return np.array([[cos, -sin, shift[0]], [sin, cos, shift[1]], [0, 0, 1]])


def mapped(transform: np.ndarray, points: np.ndarray) -> np.ndarray:
    """N×2 points, or one point, after `transform`."""
    whole = points @ transform[:, :2].T + transform[:, 2]
    return whole[..., :2] / whole[..., 2:]


def in_front(transform: np.ndarray, outline: np.ndarray) -> bool:
    """Whether all of `outline` stays well to one side of a projective transform's horizon."""
    depths = outline @ transform[2, :2] + transform[2, 2]
    return bool(depths.min() > 0.05 * depths.max() or depths.max() < 0.05 * depths.min())


def corners(size: tuple[int, int]) -> np.ndarray:
    """The outline of an image of this (width, height)."""
    return np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * size - 0.5


def area(outline: np.ndarray) -> float:
    return cv2.contourArea(outline.astype(np.float32)) if len(outline) > 2 else 0.0


def middle(outline: np.ndarray) -> np.ndarray:
    return (outline.min(axis=0) + outline.max(axis=0)) / 2


def shared(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The intersection of two convex outlines; it has no rows if they lie apart."""
    # OpenCV's clipping goes astray on edges that coincide, as those of aligned images do.
    nudged = mapped(similarity(1, 1e-4, (0.013, 0.007)), second)
    common = cv2.intersectConvexConvex(first.astype(np.float32), nudged.astype(np.float32))[1]
    return np.zeros((0, 2)) if common is None else common.reshape(-1, 2).astype(float)


def grid_over(outline: np.ndarray, step: float, multiple: int = 1) -> tuple[np.ndarray, tuple[int, int]]:
    """A grid centred on `outline` and covering it: the transform from its cells, and its (width, height)."""
    size = np.maximum(np.ceil(np.ptp(outline, axis=0) / step / multiple), 1).astype(int) * multiple
    return similarity(step, 0, middle(outline) - step * (size - 1) / 2), (int(size[0]), int(size[1]))
