"""Group the facets of a roof, which the sun paints in different shades of one colour."""

import numpy as np

from uav_fusion.objects.rules.labels import groups_of, sums
from uav_fusion.objects.rules.shapes import Shapes
from uav_fusion.objects.rules.surfaces import Surfaces

_MOST_TINT_STEP = 0.08
# Shade can change the strength of a strong tint, but hardly its hue.
_STRONG_TINT = 0.2
_MOST_HUE_STEP_RAD = 0.2
_LEAST_SHARED = 0.22
_DARKEST = 50
_LONGEST_M = 60


def facet_groups(shapes: Shapes, surfaces: Surfaces) -> np.ndarray:
    """Each region's group. Facets have one tint, and meet along a ridge that is long and straight."""
    outlines, count = shapes.outlines, shapes.outlines.count
    keys, pair = np.unique(outlines.owner * count + outlines.neighbour, return_inverse=True)
    first, second = np.divmod(keys, count)
    shared = np.bincount(pair)
    around = np.diff(outlines.starts)
    possible = (surfaces.greenery < 0.5) & (surfaces.brightness > _DARKEST) & (shapes.length_m < _LONGEST_M)
    tint = surfaces.redness + 1j * surfaces.yellowness
    strong = np.abs(tint) > _STRONG_TINT
    one_hue = (
        strong[first]
        & strong[second]
        & (np.abs(np.angle(tint[first] * np.conj(tint[second]))) < _MOST_HUE_STEP_RAD)
    )
    ridge = (
        possible[first]
        & possible[second]
        & (one_hue | (np.abs(tint[first] - tint[second]) < _MOST_TINT_STEP))
        & (shared > _LEAST_SHARED * np.minimum(around[first], around[second]))
        & (sums(pair, shapes.on_wall, len(keys)) > shared / 2)
    )
    return groups_of(count, first[ridge], second[ridge])
