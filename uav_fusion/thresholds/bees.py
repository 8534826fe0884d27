"""The bee colony (Ruban et al. 2019) that searches for thresholds.

Each round, scouts try random positions, and workers search around the best sites and the promising ones.
"""

import numpy as np

from uav_fusion.jit import kernel

_SCOUTS = 200
_BEST_SITES, _WORKERS_AT_BEST = 4, 100
_PROMISING_SITES, _WORKERS_AT_PROMISING = 12, 30
_SITE_SHARE = 0.04  # Of the range: nearer positions are one site, so the colony stays spread out.
_IDLE_ROUNDS = 5


def bee_cuts(costs: np.ndarray, levels: int, seed: int) -> np.ndarray:
    """The cuts with the least sum of class costs that the colony finds. `costs[i, j]` is one class's."""
    random, bins = np.random.default_rng(seed), len(costs) - 1
    workers = np.repeat([_WORKERS_AT_BEST, _WORKERS_AT_PROMISING], [_BEST_SITES, _PROMISING_SITES]) * levels
    sites, least, idle = np.empty((0, levels), int), np.inf, 0
    while idle < _IDLE_ROUNDS:
        scouts = random.integers(1, bins, (_SCOUTS * levels, levels))
        foragers = _scatter(np.repeat(sites, workers[: len(sites)], axis=0), bins, random)
        positions = np.vstack([sites, foragers, scouts])
        totals = _forage(positions, costs)
        sites = _sites(positions[np.argsort(totals, kind="stable")], _SITE_SHARE * bins)
        least, idle = totals.min(), 0 if totals.min() < least else idle + 1
    return sites[0]


def _scatter(positions: np.ndarray, bins: int, random: np.random.Generator) -> np.ndarray:
    """Each worker moves some of the cuts, within a radius of its own between one bin and all of them."""
    count, levels = positions.shape
    radii = float(bins) ** random.random((count, 1))
    moved = random.random((count, levels)) < random.random((count, 1)) ** 2
    moved[np.arange(count), random.integers(0, levels, count)] = True
    return positions + moved * np.rint(radii * random.uniform(-1, 1, (count, levels))).astype(int)


@kernel
def _forage(positions: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Each position's cost, once its cuts are in order and pushed apart so that every class has a bin."""
    bins, levels = len(costs) - 1, positions.shape[1]
    totals = np.zeros(len(positions))
    for bee, cuts in enumerate(positions):
        for level in range(1, levels):
            while level and cuts[level - 1] > cuts[level]:
                cuts[level - 1], cuts[level] = cuts[level], cuts[level - 1]
                level -= 1
        below = 0
        for level in range(levels):
            cuts[level] = max(below + 1, min(cuts[level], bins - levels + level))
            totals[bee] += costs[below, cuts[level]]
            below = cuts[level]
        totals[bee] += costs[below, bins]
    return totals


@kernel
def _sites(ranked: np.ndarray, radius: float) -> np.ndarray:
    """The first positions that are not within `radius` of an earlier one."""
    sites, count = np.empty((_BEST_SITES + _PROMISING_SITES, ranked.shape[1]), ranked.dtype), 0
    for cuts in ranked:
        is_new = count < len(sites)
        for site in range(count):
            distance = 0
            for level in range(len(cuts)):
                distance = max(distance, abs(cuts[level] - sites[site, level]))
            is_new &= distance > radius
        if is_new:
            for level in range(len(cuts)):
                sites[count, level] = cuts[level]
            count += 1
    return sites[:count]
