"""The rasters that the town is painted on: colour, material and height."""

from enum import IntEnum

import cv2
import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from uav_fusion.simulation.landscape import EXTENT_M

GSD_M = 0.3
SIZE = (round(EXTENT_M[0] / GSD_M), round(EXTENT_M[1] / GSD_M))
# Towards the sun: x right, y down the image, z up.
SUN = np.array([0.42, 0.47, 0.776])
_SUBPIXEL_BITS = 4


class Material(IntEnum):
    MEADOW = 0
    LAWN = 1
    CROP = 2
    SOIL = 3
    WATER = 4
    ASPHALT = 5
    CONCRETE = 6
    ROOF = 7
    FOLIAGE = 8
    METAL = 9


def to_pixels(metres: ArrayLike) -> np.ndarray:
    return np.multiply(metres, (1 / GSD_M, -1 / GSD_M)) + np.subtract(SIZE, 1) / 2


def to_metres(pixels: np.ndarray) -> np.ndarray:
    return (pixels - np.subtract(SIZE, 1) / 2) * (GSD_M, -GSD_M)


def fixed_point(pixels: np.ndarray) -> np.ndarray:
    return np.round(pixels * 2**_SUBPIXEL_BITS).astype(np.int32)


def noise(rng: np.random.Generator, size: tuple[int, int], *scales_px: float) -> np.ndarray:
    """Smooth noise of about unit variance, with an equal part at each of the scales, coarsest first."""
    total = np.zeros((1, 1), np.float32)
    for scale in scales_px:
        columns, rows = (int(side / scale) + 2 for side in size)
        total = cv2.resize(total, (columns, rows), interpolation=cv2.INTER_CUBIC)
        total += rng.standard_normal((rows, columns), np.float32) / np.float32(len(scales_px) ** 0.5)
    return cv2.resize(total, size, interpolation=cv2.INTER_CUBIC)


def sunlight(height_m: np.ndarray, step_m: float) -> np.ndarray:
    """The brightness of each slope of a surface, where level ground has 1."""
    down, right = np.gradient(height_m, step_m)
    facing = (SUN[2] - right * SUN[0] - down * SUN[1]) / np.sqrt(1 + right**2 + down**2)
    return 0.3 + 0.7 * np.maximum(facing, 0) / SUN[2]


class Canvas:
    """North is up. Shapes are given in metres."""

    def __init__(self) -> None:
        self.colour = np.zeros((SIZE[1], SIZE[0], 3), np.uint8)
        self.material = np.zeros(SIZE[::-1], np.uint8)
        self.height_m = np.zeros(SIZE[::-1], np.float32)

    def fill(self, shape: BaseGeometry, colour: ArrayLike, material: Material, height_m: float = 0) -> None:
        # OpenCV paints every pixel that an outline touches, which would fatten each shape.
        parts = shapely.get_parts(shape.buffer(-GSD_M / 2, join_style="mitre"))
        rings = [fixed_point(to_pixels(shapely.get_coordinates(ring))) for ring in shapely.get_rings(parts)]
        if rings:
            cv2.fillPoly(self.colour, rings, np.asarray(colour, float).tolist(), cv2.LINE_AA, _SUBPIXEL_BITS)
            cv2.fillPoly(self.material, rings, int(material), cv2.LINE_8, _SUBPIXEL_BITS)
            if height_m:
                cv2.fillPoly(self.height_m, rings, height_m, cv2.LINE_8, _SUBPIXEL_BITS)

    def stroke(self, lines: ArrayLike, colour: ArrayLike, height_m: float = 0) -> None:
        """Draw shapely lines one pixel wide."""
        parts = shapely.get_parts(lines)
        paths = [fixed_point(to_pixels(shapely.get_coordinates(line))) for line in parts if line.length]
        cv2.polylines(
            self.colour, paths, False, np.asarray(colour, float).tolist(), 1, cv2.LINE_AA, _SUBPIXEL_BITS
        )
        if height_m:
            cv2.polylines(self.height_m, paths, False, height_m, 1, cv2.LINE_8, _SUBPIXEL_BITS)

    def stand(
        self,
        corner: ArrayLike,
        colour: np.ndarray,
        cover: np.ndarray,
        height_m: np.ndarray,
        material: Material,
    ) -> None:
        """Put a patch down with its top left at pixel `corner`, under whatever is taller."""
        start = np.asarray(corner, int)[::-1]
        first, last = np.maximum(start, 0), np.minimum(start + cover.shape, SIZE[::-1])
        if (first >= last).any():
            return
        window, part = tuple(map(slice, first, last)), tuple(map(slice, first - start, last - start))
        shown = cover[part] * (height_m[part] >= self.height_m[window])
        below = self.colour[window]
        below[:] = np.clip(below + shown[..., None] * (colour[part] - below), 0, 255)
        solid = shown > 0.5
        self.material[window][solid] = material
        self.height_m[window][solid] = height_m[part][solid]
