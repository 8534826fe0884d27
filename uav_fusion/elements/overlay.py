"""Draw elements on a picture, for people to look at."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import cv2
import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from uav_fusion.elements.element import Element

# RGB, by the `look_of` an element.
COLOURS = {
    "line": (0, 255, 255),
    "building": (255, 60, 160),
    "road": (255, 214, 10),
    "water": (40, 130, 255),
    "built_up": (255, 140, 30),
    "building_appeared": (0, 225, 255),
    "building_destroyed": (255, 45, 45),
    "building_flooded": (51, 85, 255),
    "road_covered": (255, 122, 26),
    "area_changed": (192, 140, 255),
    "flooded": (0, 255, 200),
    "standing": (110, 255, 90),
    "destroyed": (255, 45, 45),
    "not_seen": (200, 200, 200),
}
_OTHER_COLOUR = (0, 255, 140)
_LINE_OPACITY = 0.65
# Open ground is tinted, to show which side of its outline is meant. A roof never is.
_TINTED, _TINT = ("water", "flooded", "area_changed", "built_up"), 0.2
_SMALL_PX = 25
_FRACTION_BITS = 4
_SMOOTH = (cv2.LINE_AA, _FRACTION_BITS)
_FONT = cv2.FONT_HERSHEY_SIMPLEX


def draw_elements(picture: np.ndarray, elements: Sequence[Element], scale: float = 1.0) -> np.ndarray:
    """An RGB copy of an 8-bit picture with the elements on it; inferred roads are dashed.

    `scale` is the picture's size over that of the image in whose pixels the elements are.
    """
    canvas = picture if picture.ndim == 3 else cv2.cvtColor(picture, cv2.COLOR_GRAY2RGB)
    pen_px = max(1, round(min(max(canvas.shape) / 700, 3 * scale + 0.5)))
    faint = canvas.copy()
    lines = [element.shape for element in elements if element.class_name == "line"]
    objects = [element for element in elements if element.class_name != "line"]
    cv2.polylines(faint, _paths(lines, scale), False, COLOURS["line"], 1, *_SMOOTH)
    canvas = cv2.addWeighted(faint, _LINE_OPACITY, canvas, 1 - _LINE_OPACITY, 0)
    faint = canvas.copy()
    for element in objects:
        if _name(element) in _TINTED:
            cv2.fillPoly(faint, _paths([element.shape.boundary], scale), _colour(element), *_SMOOTH)
    canvas = cv2.addWeighted(faint, _TINT, canvas, 1 - _TINT, 0)
    for element in objects:
        parts, width_px = [element.shape], pen_px
        if element.shape.area:
            # Just outside, so that even a roof of a few pixels shows.
            width_px = 1 if element.shape.area * scale**2 < _SMALL_PX**2 else pen_px
            parts = [element.shape.buffer(width_px / scale, join_style="mitre", mitre_limit=2).boundary]
        elif element.properties.get("observed") is False:
            parts = _dashes(element.shape, 5 * width_px / scale)
        cv2.polylines(canvas, _paths(parts, scale), False, _colour(element), width_px, *_SMOOTH)
    return canvas


def with_legend(picture: np.ndarray, names: Iterable[str], title: str = "") -> np.ndarray:
    """An RGB picture above a strip that holds the title and the colour of each class or kind."""
    entries = [(title, (255, 255, 255))] if title else []
    entries += [(name.replace("_", " "), COLOURS.get(name, _OTHER_COLOUR)) for name in names]
    widths = [cv2.getTextSize(text, _FONT, 1, 2)[0][0] + 40 for text, _ in entries]
    size = min(picture.shape[1] / (sum(widths) + 40), max(0.6, picture.shape[1] / 2500))
    strip = np.full((max(8, round(50 * size)), picture.shape[1], 3), 24, np.uint8)
    for (text, colour), left in zip(entries, np.cumsum([20, *widths]), strict=False):
        corner = (round(left * size), round(35 * size))
        cv2.putText(strip, text, corner, _FONT, size, colour, max(1, round(2 * size)), cv2.LINE_AA)
    return np.vstack([picture, strip])


def look_of(properties: Mapping[str, Any]) -> str:
    """A change's kind, a known building's status, or nothing for any other element."""
    return properties.get("kind") or properties.get("status") or ""


def _name(element: Element) -> str:
    return look_of(element.properties) or element.class_name


def _colour(element: Element) -> tuple[int, int, int]:
    return COLOURS.get(_name(element), _OTHER_COLOUR)


def _paths(shapes: Sequence[BaseGeometry], scale: float) -> list[np.ndarray]:
    """Each line's points, in OpenCV's fixed-point pixels."""
    points, owners = shapely.get_coordinates(shapely.get_parts(shapes), return_index=True)
    fixed = np.rint(((points + 0.5) * scale - 0.5) * 2**_FRACTION_BITS).astype(np.int32)
    starts = np.flatnonzero(np.diff(owners, prepend=-1, append=-1)).tolist()
    return [fixed[start:end] for start, end in pairwise(starts)]


def _dashes(line: BaseGeometry, period: float) -> list[BaseGeometry]:
    starts = np.arange(0, line.length, period)
    return [shapely.LineString(shapely.line_interpolate_point(line, [at, at + period / 3])) for at in starts]
