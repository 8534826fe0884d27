"""Try every turn, scale and shift on the contours of a coarse partition."""

import math
from typing import NamedTuple

import numpy as np

from uav_fusion.geo.homography import corner_pixels, similarity, transform_points
from uav_fusion.registration.correlation import correlate
from uav_fusion.registration.docking import DockedPair
from uav_fusion.registration.outlines import area, grid_over, intersect, middle
from uav_fusion.registration.search_ranges import SearchRange

_MIN_CELLS, _MAX_CELLS = 20, 256
_CELL_PX = 4
_GUESSES = 4
_PEAKS_CONSIDERED = 32
_DISTINCT_CELLS = 3


class Guess(NamedTuple):
    score: float  # The correlation, in deviations of chance.
    transform: np.ndarray


def search(pair: DockedPair, scope: SearchRange, clusters: int, cells: int) -> tuple[list[Guess], int]:
    """The likeliest distinct transforms, best first, and how many were tried.

    The smaller image is cut into about `cells` squared.
    """
    ground, footprint = pair.reference.outline, transform_points(scope.centre, pair.moving.outline)
    if math.isfinite(scope.radius_px):
        radius_px = scope.radius_px
        ground, footprint = _near(ground, footprint, radius_px), _near(footprint, ground, radius_px)
    smaller, larger = sorted(math.sqrt(area(outline)) for outline in (ground, footprint))
    if not smaller:
        return [], 0
    longest = max(np.ptp(ground, axis=0).max(), np.ptp(footprint, axis=0).max())
    step = max(smaller / cells, larger / _MAX_CELLS, longest / (2 * _MAX_CELLS))
    if smaller < _MIN_CELLS * step:
        return [], 0

    from_fixed, fixed_size = grid_over(ground, step)
    from_turned, turned_size = grid_over(footprint, step)
    fixed = pair.field(pair.reference, from_fixed, fixed_size, _CELL_PX, clusters)
    to_moving = np.linalg.solve(scope.centre, from_turned)
    turned = pair.field(pair.moving, to_moving, turned_size, _CELL_PX, clusters)
    turns = scope.turns_rad
    scales = scope.scales
    pivot = middle(footprint)
    origin = middle(ground)
    peaks = correlate(fixed, turned, turns, scales, (pivot - origin) / step, scope.radius_px / step)

    guesses: list[Guess] = []
    probes = 0.6 * corner_pixels((1, 1)) * np.ptp(footprint, axis=0)
    places: list[np.ndarray] = []
    for index in np.argsort(-peaks.scores, axis=None, kind="stable")[:_PEAKS_CONSIDERED]:
        turn, scale, _ = peak = np.unravel_index(index, peaks.scores.shape)
        if len(guesses) == _GUESSES or peaks.scores[peak] <= 0:
            break
        move = similarity(scales[scale], turns[turn], origin + scales[scale] * step * peaks.shifts[peak])
        place = transform_points(move, probes)
        if all(np.abs(place - other).max() > _DISTINCT_CELLS * step for other in places):
            places.append(place)
            guesses.append(Guess(float(peaks.scores[peak]), move @ similarity(shift=-pivot) @ scope.centre))
    return guesses, peaks.tries


def _near(outline: np.ndarray, other: np.ndarray, radius_px: float) -> np.ndarray:
    """The part of `outline` within `radius_px` of the box around `other`."""
    reach = min(radius_px, np.ptp(np.vstack([outline, other]), axis=0).max())
    return intersect(outline, middle(other) + corner_pixels((1, 1)) * (np.ptp(other, axis=0) + 2 * reach))
