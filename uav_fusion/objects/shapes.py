"""Between masks and shapes."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import cv2
import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from uav_fusion.elements import Element, shapes_of
from uav_fusion.geo.homography import transform_points


def frame_box(size: tuple[int, int]) -> shapely.Polygon:
    """The outer edge of an image of this (width, height)."""
    return shapely.box(-0.5, -0.5, size[0] - 0.5, size[1] - 0.5)


def polygons_of(mask: np.ndarray, origin: tuple[int, int] = (0, 0)) -> list[shapely.Polygon]:
    """The mask's connected parts as valid polygons along its pixels' outer edges."""
    # At twice the size, no part is one pixel thin, and rounding the centres gives the pixels' corners.
    doubled = cv2.resize(mask.astype(np.uint8), None, fx=2, fy=2, interpolation=cv2.INTER_NEAREST)
    contours, tree = cv2.findContours(doubled, cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
    rings = [(contour[:, 0] + 1) // 2 + np.subtract(origin, 0.5) for contour in contours]
    holes: dict[int, list[np.ndarray]] = {}
    for index, ring in enumerate(rings):
        holes.setdefault(tree[0, index, 3], []).append(ring)
    outer = (index for index in range(len(rings)) if tree[0, index, 3] < 0)
    return [part for i in outer for part in polygon_parts(shapely.Polygon(rings[i], holes.get(i, ())))]


def polygon_parts(shape: BaseGeometry) -> list[shapely.Polygon]:
    """The valid polygons that make up a shape, largest first."""
    if not shape.is_valid:
        shape = shape.buffer(0)
    parts = [shape] if isinstance(shape, shapely.Polygon) else getattr(shape, "geoms", ())
    return sorted((part for part in parts if part.area > 0), key=lambda part: -part.area)


def mask_of(shapes: Iterable[BaseGeometry], size: tuple[int, int]) -> np.ndarray:
    """True at the pixels whose centres lie in any of the polygons."""
    mask = np.zeros(size[::-1], bool)
    for shape in shapes:
        window, inside = pixels_in(shape, size)
        mask[window] |= inside
    return mask


def pixels_in(shape: BaseGeometry, size: tuple[int, int]) -> tuple[tuple[slice, slice], np.ndarray]:
    """The part of an image around a polygon, and which of its pixels' centres the polygon holds."""
    bounds = np.reshape((0, 0, 0, 0) if shape.is_empty else shape.bounds, (2, 2))
    (left, top), (right, bottom) = np.clip(np.ceil(bounds), 0, size).astype(int)
    # OpenCV also fills the pixels that an edge merely touches, which fattens small houses. So count the
    # edges that cross each row to the left of each pixel.
    crossings = np.zeros((bottom - top, right - left + 1), np.uint8)
    for ring in shapely.get_rings(shapely.get_parts(shape)):
        x, y = (shapely.get_coordinates(ring) - (left, top)).T
        first_rows = np.clip(np.ceil(y), 0, bottom - top).astype(int)
        counts = np.abs(np.diff(first_rows))
        edge = np.repeat(np.arange(len(counts)), counts)
        rows = np.minimum(first_rows[edge], first_rows[edge + 1]) + np.arange(len(edge))
        rows -= (counts.cumsum() - counts)[edge]
        columns = x[edge] + (rows - y[edge]) * (x[edge + 1] - x[edge]) / (y[edge + 1] - y[edge])
        np.bitwise_xor.at(crossings, (rows, np.clip(np.ceil(columns), 0, right - left).astype(int)), 1)
    inside = np.bitwise_xor.accumulate(crossings[:, :-1], axis=1).view(bool)
    return (slice(top, bottom), slice(left, right)), inside


def mean_in(values: np.ndarray, shape: BaseGeometry) -> float:
    """The mean of the pixels that a polygon holds, or 0 if it holds none."""
    window, inside = pixels_in(shape, (values.shape[1], values.shape[0]))
    return float(values[window][inside].mean()) if inside.any() else 0.0


def transform_elements(elements: Sequence[Element], transform: np.ndarray) -> list[Element]:
    """Elements through a 3×3."""
    if np.array_equal(transform, np.eye(3)):
        return list(elements)
    shapes = shapes_of(elements)
    shapes = shapely.transform(shapes, lambda points: transform_points(transform, points))
    return [replace(element, shape=shape) for element, shape in zip(elements, shapes, strict=True)]


def with_properties(element: Element, **properties: object) -> Element:
    return replace(element, properties={**element.properties, **properties})
