"""The bee colony (Ruban et al. 2019) that searches for thresholds.

Each round, scouts try random positions, and workers search around the best sites and the promising ones.
"""

import numpy as np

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
        foragers = _scattered(np.repeat(sites, workers[: len(sites)], axis=0), bins, random)
        positions = _apart(np.vstack([sites, foragers, scouts]), bins)
        bounds = np.pad(positions, ((0, 0), (1, 1)), constant_values=(0, bins))
        totals = costs[bounds[:, :-1], bounds[:, 1:]].sum(axis=1)
        sites = _sites(positions[np.argsort(totals, kind="stable")], _SITE_SHARE * bins)
        least, idle = totals.min(), 0 if totals.min() < least else idle + 1
    return sites[0]


def _scattered(positions: np.ndarray, bins: int, random: np.random.Generator) -> np.ndarray:
    """Each worker moves some of the cuts, within a radius of its own between one bin and all of them."""
    count, levels = positions.shape
    radii = float(bins) ** random.random((count, 1))
    moved = random.random((count, levels)) < random.random((count, 1)) ** 2
    moved[np.arange(count), random.integers(0, levels, count)] = True
    return positions + moved * np.rint(radii * random.uniform(-1, 1, (count, levels))).astype(int)


def _apart(positions: np.ndarray, bins: int) -> np.ndarray:
    """The cuts in order, and pushed apart so that every class has a bin."""
    steps = np.arange(positions.shape[1])
    spare = np.clip(np.sort(positions, axis=1) - steps, 1, bins - len(steps))
    return np.maximum.accumulate(spare, axis=1) + steps


def _sites(ranked: np.ndarray, radius: float) -> np.ndarray:
    """The first positions that are not within `radius` of an earlier one."""
    sites: list[np.ndarray] = []
    while len(ranked) and len(sites) < _BEST_SITES + _PROMISING_SITES:
        sites.append(ranked[0])
        ranked = ranked[(np.abs(ranked - ranked[0]) > radius).any(axis=1)]
    return np.array(sites)
