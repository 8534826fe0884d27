"""The rules for roads, which are judged by their length more than by any one region."""

import cv2
import numpy as np

from uav_fusion.objects.rules.facts import Facts
from uav_fusion.objects.rules.labels import sums
from uav_fusion.objects.rules.runs import Runs
from uav_fusion.objects.rules.scene import Scene
from uav_fusion.objects.rules.shapes import shapes_of
from uav_fusion.objects.rules.verdicts import Verdicts, only, pieces_of, with_gaps

_LEAST_STRIP_SHARE = 0.15
_MOST_GREENNESS = 0.04
_DARKEST = 60
_WIDEST_M = 20
_NARROWEST_M = 2.5
_SHORTEST_M = 50
_LEAST_ELONGATION = 6
_LEAST_REGULARITY = 0.7
# Parked cars and tree tops notch a road's edge, so its outline is approximated more coarsely.
_COARSER = 2


def infer_roads(
    labels: np.ndarray, facts: Facts, runs: Runs, buildings: np.ndarray, scene: Scene, deviation: float
) -> Verdicts:
    """Take the bare regions that lie on strips, join them, and keep the pieces that are shaped as roads."""
    surface = facts.surface
    paved = (
        (facts.strip_share > _LEAST_STRIP_SHARE)
        & (surface.greenness < _MOST_GREENNESS)
        & (surface.brightness > _DARKEST)
        & (facts.shape.width_m < _WIDEST_M)
    )
    mask = (paved[labels] & ~buildings).view(np.uint8)
    side = int(_NARROWEST_M / scene.gsd_m) | 1
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (side, side))
    mask = cv2.morphologyEx(cv2.morphologyEx(mask, cv2.MORPH_CLOSE, disc), cv2.MORPH_OPEN, disc)
    pieces = pieces_of((mask > 0) & scene.valid & ~buildings, _SHORTEST_M * _NARROWEST_M / scene.gsd_m**2)

    shape = shapes_of(with_gaps(pieces), scene.gsd_m, _COARSER * deviation)
    regularity = shape.straightness + shape.circularity
    on_strips = sums(pieces, runs.strips, len(regularity)) * scene.gsd_m**2 / shape.area_m2
    is_road = (
        (shape.length_m > _SHORTEST_M)
        & (shape.length_m > _LEAST_ELONGATION * shape.width_m)
        & (regularity > _LEAST_REGULARITY)
    )
    is_road[pieces.max() + 1 :] = False
    roads = np.flatnonzero(is_road)
    reasons = [
        [
            "Regions that are neither green, dark nor roofs join into one surface.",
            f"{on_strips[road]:.0%} of it lies on strips of even colour over 30 m long.",
            f"It spans {shape.length_m[road]:.0f} m, and is far narrower than that.",
            f"{regularity[road]:.0%} of its edge follows long lines and arcs.",
            "So it is a road.",
        ]
        for road in roads
    ]
    return Verdicts(only(pieces, is_road), np.round(0.5 + 0.4 * on_strips[roads], 3).tolist(), reasons)
