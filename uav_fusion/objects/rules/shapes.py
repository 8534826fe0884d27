"""Step 6, first part: what a region's approximated outline says of it."""

from dataclasses import dataclass

import numpy as np

from uav_fusion.objects.rules.approximation import approximate
from uav_fusion.objects.rules.labels import sums
from uav_fusion.objects.rules.outlines import Outlines

_LEAST_TOLERANCE_PX = 0.9
_MOST_TOLERANCE_M = 2
_SIDE_M = 2.5
_WALL_M = 4
_RIGHT_ANGLE_SLACK_RAD = 0.3


@dataclass(frozen=True)
class Shapes:
    """Arrays by label. Shares run from 0 to 1."""

    outlines: Outlines
    on_wall: np.ndarray
    """By outline point: whether it lies on a line of 4 m or more."""
    area_m2: np.ndarray
    width_m: np.ndarray
    """Twice the area over the perimeter, which is the width of a long strip."""
    length_m: np.ndarray
    elongation: np.ndarray
    straightness: np.ndarray
    """The share of the outline on lines of 4 m or more."""
    circularity: np.ndarray
    """The share of the outline on arcs."""
    squareness: np.ndarray
    """The share of its bounding rectangle that the region fills."""
    alignment: np.ndarray
    """1 when all sides are parallel or square to each other."""
    right_corners: np.ndarray
    cut_share: np.ndarray
    """The share of the outline where the picture ends."""
    three_sides: np.ndarray
    """Whether three sides in a row are those of a rectangle."""
    tortuosity: np.ndarray
    """The outline's bends in full turns: 1 for any convex shape."""


def shapes_of(outlines: Outlines, gsd_m: float, deviation: float) -> Shapes:
    """Measure each region, its outline approximated to within `deviation` of its size."""
    area_px, extents_px = outlines.area_px, outlines.extents_px
    # A region's size is taken as the perimeter of a square of its area.
    tolerances_px = np.minimum(deviation * 4 * np.sqrt(area_px), _MOST_TOLERANCE_M / gsd_m)
    pieces = approximate(outlines, np.maximum(tolerances_px, _LEAST_TOLERANCE_PX if deviation else 1e-6))

    def total(values: np.ndarray) -> np.ndarray:
        return sums(pieces.owner, values, outlines.count)

    piece_m = np.abs(pieces.chord) * gsd_m
    is_side = (piece_m >= _SIDE_M) & ~pieces.is_arc
    on_wall = (is_side & (piece_m >= _WALL_M))[pieces.of_point]
    turn_rad = np.angle(pieces.chord[pieces.following] * np.conj(pieces.chord))
    corner = is_side & is_side[pieces.following] & (np.abs(turn_rad - np.pi / 2) < _RIGHT_ANGLE_SLACK_RAD)
    # Four times the angle is the same for all four sides of a rectangle.
    axes = total(np.exp(4j * np.angle(pieces.chord)) * piece_m * is_side)
    return Shapes(
        outlines=outlines,
        on_wall=on_wall,
        area_m2=area_px * gsd_m**2,
        width_m=2 * area_px / outlines.perimeter_px * gsd_m,
        length_m=extents_px.max(axis=0) * gsd_m,
        elongation=extents_px.max(axis=0) ** 2 / area_px,
        straightness=outlines.mean(on_wall),
        circularity=outlines.mean(pieces.is_arc[pieces.of_point]),
        squareness=np.minimum(area_px / np.maximum(extents_px.prod(axis=0), 1), 1),
        alignment=np.abs(axes) / np.maximum(total(piece_m), gsd_m),
        cut_share=1 - outlines.seen_perimeter_px / outlines.perimeter_px,
        right_corners=total(corner),
        three_sides=total(corner & corner[pieces.following]) > 0,
        tortuosity=total(np.abs(turn_rad)) / (2 * np.pi),
    )
