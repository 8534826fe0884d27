"""From the network's maps to separate blobs, and from blobs to building elements."""

from collections.abc import Sequence

import cv2
import numpy as np
import shapely
from scipy import ndimage
from shapely.geometry.base import BaseGeometry

from uav_fusion.elements import Element
from uav_fusion.objects.buildings.squaring import square_outline
from uav_fusion.objects.shapes import polygon_parts, polygons_of

_THRESHOLD = 0.53
_SMALLEST_M2 = 8.0
_SMALLEST_CORE_M2 = 5.0
_CUT_M = 0.5
_NEAR_M = 1.0


def building_blobs(building: np.ndarray, outline: np.ndarray, gsd_m: float) -> list[Element]:
    """One unsquared polygon for each house, given each pixel's chance of being a roof and a roof's edge."""
    labels = _split(building > _THRESHOLD, building - outline > 0.35, _SMALLEST_CORE_M2 / gsd_m**2)
    blobs = []
    for label, window in enumerate(ndimage.find_objects(labels), 1):
        if window is None:
            continue
        inside = labels[window] == label
        if np.count_nonzero(inside) * gsd_m**2 >= _SMALLEST_M2:
            confidence = _confidence(float(building[window][inside].mean()))
            parts = polygons_of(inside, (window[1].start, window[0].start))
            blobs.append(Element(max(parts, key=lambda part: part.area), "building", confidence))
    return blobs


def _split(roofs: np.ndarray, cores: np.ndarray, smallest_core_px: float) -> np.ndarray:
    """Label the roofs' pixels by the core that reaches them first. Roofs with no core stay whole."""
    count, labels, stats, _ = cv2.connectedComponentsWithStats((roofs & cores).view(np.uint8), connectivity=4)
    kept = np.where(stats[:, cv2.CC_STAT_AREA] >= smallest_core_px, np.arange(count), 0)
    grown, free = kept.astype(np.float32)[labels], roofs.view(np.uint8)
    for step in range(10):
        reach = cv2.getStructuringElement(cv2.MORPH_RECT if step % 2 else cv2.MORPH_CROSS, (3, 3))
        free = free & (grown == 0)
        cv2.copyTo(cv2.dilate(grown, reach), free, grown)
    rest = cv2.connectedComponents(free & (grown == 0), connectivity=4)[1]
    return np.where(rest > 0, rest + count, grown.astype(np.int32))


def _confidence(mean_probability: float) -> float:
    """The chance that most of the blob is a building. benchmarks/objects.py checks it."""
    odds = mean_probability / (1.001 - mean_probability)
    return float(1 / (1 + 4.5 / odds**1.9))


def building_elements(
    blobs: Sequence[Element], lines: np.ndarray, gsd_m: float, seen: BaseGeometry
) -> list[Element]:
    """Square the blobs, keep them apart and inside what was `seen`, and measure them. All is in pixels."""
    lines_m = np.asarray(lines, float) * gsd_m
    tree = shapely.STRtree(shapely.points((lines_m[:, :2] + lines_m[:, 2:]) / 2))
    outlines = []
    for blob in blobs:
        blob_m = shapely.transform(blob.shape, lambda points: points * gsd_m)
        near = np.sort(tree.query(blob_m.exterior, "dwithin", _NEAR_M))
        outlines.append(
            shapely.transform(square_outline(blob_m, lines_m[near]), lambda points: points / gsd_m)
        )
    rim = seen.boundary
    shapely.prepare(rim)
    elements = []
    for blob, outline in zip(blobs, _apart(outlines), strict=True):
        cut = bool(shapely.dwithin(rim, [blob.shape, outline], _CUT_M / gsd_m).any())
        for shape in polygon_parts(outline.intersection(seen) if cut else outline)[:1]:
            properties = {"area_m2": round(shape.area * gsd_m**2, 1), "cut": cut, **blob.properties}
            if shape.area > 0.3 * blob.shape.area:
                elements.append(Element(shape, "building", blob.confidence, properties))
    return elements


def _apart(outlines: list[shapely.Polygon]) -> list[BaseGeometry]:
    """Where squaring made two outlines overlap, the smaller gives way."""
    shapes = list(outlines)
    if shapes:
        for one, other in shapely.STRtree(outlines).query(outlines, "intersects").T.tolist():
            if (outlines[one].area, one) < (outlines[other].area, other):
                rest = polygon_parts(shapes[one].difference(outlines[other]))
                shapes[one] = rest[0] if rest else shapely.Polygon()
    return shapes
