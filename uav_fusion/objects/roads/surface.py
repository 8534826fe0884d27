"""What the picture says about a road whose course is known: where it shows, and how wide it is."""

import cv2
import numpy as np

from uav_fusion.objects.grid import ImageGrid

WIDE_M = 14.0
"""A wider road has several lanes, whose markings and dividers are steadier edges than its kerbs."""
_WIDEST_M = 60.0
_LEAST_CONTRAST = 0.25


def sample_at(image: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The image's pixels nearest to points of any shape whose last axis is (x, y)."""
    x, y = np.moveaxis(np.rint(points).astype(int), -1, 0)
    return image[y.clip(0, image.shape[0] - 1), x.clip(0, image.shape[1] - 1)]


def _cross_sections(grid: ImageGrid, path: np.ndarray, offsets_px: np.ndarray) -> np.ndarray:
    """Points × offsets × RGB, across the path."""
    tangents = np.gradient(path, axis=0)
    normals = tangents[:, ::-1] * (1, -1) / (np.hypot(*tangents.T)[:, None] + 1e-9)
    return sample_at(grid.picture, path[:, None] + offsets_px[:, None] * normals[:, None]).astype(np.float32)


def hidden_points(grid: ImageGrid, path: np.ndarray, rough_width_m: float) -> np.ndarray:
    """True where the path lies under foliage, or looks unlike the rest of it, as under debris or water."""
    if _is_featureless(grid, path, max(10, rough_width_m)):
        return np.ones(len(path), bool)
    logs = np.log(_cross_sections(grid, path, np.linspace(-1.5, 1.5, 5) / grid.gsd_m) + 12)
    red, green, blue = np.moveaxis(logs, -1, 0)
    looks = np.median([green - (red + blue) / 2, red - blue, (red + green + blue) / 3], axis=2).T
    leafy = (looks[:, 0] > 0.09) & (np.median(green - red, axis=1) > 0.02)
    if leafy.all():
        return leafy
    unlike = np.abs(looks - np.median(looks[~leafy], axis=0)) > (0.08, 0.3, 0.6)
    return leafy | unlike.any(axis=1)


def _is_featureless(grid: ImageGrid, path: np.ndarray, reach_m: float) -> bool:
    """Whether the ground looks the same right across the path, as along a furrow in a field."""
    sections = _cross_sections(grid, path, np.linspace(-reach_m, reach_m, 40, endpoint=False) / grid.gsd_m)
    bands = np.log(sections.reshape(len(path), -1, 5, 3).mean(axis=2) + 12)
    return bool(np.median(np.ptp(bands, axis=1).max(axis=1)) < _LEAST_CONTRAST)


def measured_width_m(grid: ImageGrid, path: np.ndarray, visible: np.ndarray, rough_width_m: float) -> float:
    """The distance between the two edges that run most steadily beside the path, near a rough width."""
    if np.count_nonzero(visible) < 6 or rough_width_m > WIDE_M:
        return min(rough_width_m, _WIDEST_M)
    reach = int(min(1.2 * rough_width_m + 2, 15) / grid.gsd_m)
    sections = _cross_sections(grid, path, np.arange(-reach - 1, reach + 2))[visible]
    # The distance from the surface's own colour rises at a kerb, whatever lies beyond it.
    surface = np.median(sections[:, reach - 2 : reach + 5], axis=1, keepdims=True)
    unlike = np.median(np.abs(sections - surface).sum(axis=2), axis=0)
    rise = np.gradient(cv2.GaussianBlur(np.sqrt(unlike + 10)[None], (3, 1), 0)[0])
    offsets_m = np.arange(1, reach + 1) * grid.gsd_m
    expected = np.exp(-0.5 * (np.log(2 * offsets_m / rough_width_m) / 0.6) ** 2) * (offsets_m > 1)
    sides = (rise[reach + 2 : -1], -rise[reach:0:-1])
    return float(sum(offsets_m[np.argmax(np.maximum(side, 1e-3) * expected)] for side in sides))
