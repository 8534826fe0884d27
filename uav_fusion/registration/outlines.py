"""Convex outlines, such as the part of an image that holds data."""

import cv2
import numpy as np

from uav_fusion.geo.homography import similarity, transform_points


def area(outline: np.ndarray) -> float:
    return cv2.contourArea(outline.astype(np.float32)) if len(outline) > 2 else 0.0


def middle(outline: np.ndarray) -> np.ndarray:
    return (outline.min(axis=0) + outline.max(axis=0)) / 2


def intersect(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The intersection of two convex outlines; it has no rows if they lie apart."""
    # OpenCV's clipping goes astray on edges that coincide, as those of aligned images do.
    nudged = transform_points(similarity(1, 1e-4, (0.013, 0.007)), second)
    common = cv2.intersectConvexConvex(first.astype(np.float32), nudged.astype(np.float32))[1]
    return np.zeros((0, 2)) if common is None else common.reshape(-1, 2).astype(float)


def grid_over(outline: np.ndarray, step: float, multiple: int = 1) -> tuple[np.ndarray, tuple[int, int]]:
    """A grid centred on `outline` and covering it: the transform from its cells, and its (width, height)."""
    size = np.maximum(np.ceil(np.ptp(outline, axis=0) / step / multiple), 1).astype(int) * multiple
    return similarity(step, 0, middle(outline) - step * (size - 1) / 2), (int(size[0]), int(size[1]))
