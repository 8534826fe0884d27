"""From each pixel's chance of water to polygons."""

import cv2
import numpy as np
import shapely

from uav_fusion.elements import Element
from uav_fusion.objects.shapes import mean_in, polygons_of

# Anything smaller is as often a shadow or a blue roof. An island that small is a boat or a glint.
SMALLEST_M2 = 60.0
_SMOOTHING_M = 1.0


def water_elements(
    chance: np.ndarray, valid: np.ndarray, gsd_m: float, shore: float = 0.5, least: float = 0
) -> list[Element]:
    """In the map's pixels: what has a chance above `shore`, and above `least` on average.

    `valid` is where the picture has data.
    """
    smooth = cv2.GaussianBlur(chance, (0, 0), _SMOOTHING_M / gsd_m)
    beyond = cv2.dilate(np.uint8(~valid), np.ones((5, 5), np.uint8), borderValue=1)
    elements = []
    for shape in patches_of((smooth > shore) & valid, gsd_m, SMALLEST_M2):
        properties = {"area_m2": round(shape.area * gsd_m**2, 1), "cut": mean_in(beyond, shape) > 0}
        elements.append(Element(shape, "water", mean_in(chance, shape), properties))
    return [element for element in elements if element.confidence > least]


def patches_of(mask: np.ndarray, gsd_m: float, smallest_m2: float) -> list[shapely.Polygon]:
    """The mask's parts as simple polygons, without the parts and the holes that are too small to believe."""
    smallest_px, patches = smallest_m2 / gsd_m**2, []
    for patch in polygons_of(mask):
        if patch.area >= smallest_px:
            islands = [ring for ring in patch.interiors if shapely.Polygon(ring).area > smallest_px / 4]
            patches.append(shapely.Polygon(patch.exterior, islands).simplify(max(0.8, 0.4 / gsd_m)))
    return patches
