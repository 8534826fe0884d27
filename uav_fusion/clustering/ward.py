"""Stage (c): Ward's method on the superpixels, and a correction of its coarsest partitions."""

import numpy as np

from uav_fusion.clustering.formulas import merge_change
from uav_fusion.clustering.hierarchy import Groups, Hierarchy
from uav_fusion.clustering.superpixels import least
from uav_fusion.jit import fast_kernel

_CORRECTED_PARTITIONS = 20
_CORRECTION_ROUNDS = 12


def ward(groups: Groups) -> Hierarchy:
    """Merge the two clusters that add least to E, again and again."""
    return Hierarchy.from_merges(_sort_merges(*_ward_merges(groups)))


def correct_branches(groups: Groups, hierarchy: Hierarchy) -> Hierarchy:
    """Move groups between the branches of `hierarchy`, so that its coarse partitions together lose error.

    Ward's method never revisits a merge, which leaves σ several percent too high.
    """
    count = min(_CORRECTED_PARTITIONS, len(hierarchy))
    parents = hierarchy.parents[:count]
    branches = hierarchy.labels(count)
    _settle(groups.counts, groups.means, branches, parents, _CORRECTION_ROUNDS)

    merges, costs, heads = [], [], np.zeros(count, np.int64)
    for branch in range(count):
        items = np.flatnonzero(branches == branch)
        pairs, heights = _ward_merges(groups[items])
        merges.append(items[pairs])
        costs.append(heights)
        heads[branch] = items[pairs[-1, 0] if len(pairs) else 0]
    top = np.column_stack([heads[parents], heads])[:0:-1]
    return Hierarchy.from_merges(np.vstack([_sort_merges(np.vstack(merges), np.concatenate(costs)), top]))


def _ward_merges(groups: Groups) -> tuple[np.ndarray, np.ndarray]:
    return _follow_chains(groups.counts.copy(), groups.means.T.copy())


def _sort_merges(merges: np.ndarray, costs: np.ndarray) -> np.ndarray:
    return merges[np.argsort(costs, kind="stable")]


@fast_kernel
def _follow_chains(sizes: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Ward's merges and their costs, unsorted. Two that are each other's nearest can merge at once."""
    alive = len(sizes)
    merges, costs = np.empty((alive - 1, 2), np.int64), np.empty(alive - 1)
    items, chain, heights, row = np.arange(alive), np.zeros(alive, np.int64), np.zeros(alive), np.empty(alive)
    length = 1
    while alive > 1:
        tip = chain[length - 1]
        size, x, y, z = sizes[tip], centres[0, tip], centres[1, tip], centres[2, tip]
        for other in range(alive):
            gap = (centres[0, other] - x) ** 2 + (centres[1, other] - y) ** 2 + (centres[2, other] - z) ** 2
            row[other] = merge_change(size, sizes[other], gap)
        row[tip] = np.inf
        nearest = least(row, alive)
        # Ties and rounding must not lead the chain in a circle.
        if length == 1 or row[nearest] < row[chain[length - 2]] * (1 - 1e-9):
            chain[length] = nearest
            length += 1
            continue

        kept, gone = min(tip, chain[length - 2]), max(tip, chain[length - 2])
        done = len(sizes) - alive
        merges[done, 0], merges[done, 1] = items[kept], items[gone]
        costs[done] = heights[kept] = max(row[chain[length - 2]], heights[kept], heights[gone])
        sizes[kept] += sizes[gone]
        alive -= 1
        # The last cluster fills the hole, so that the search runs over one block.
        for channel in range(3):
            centres[channel, kept] += (
                sizes[gone] / sizes[kept] * (centres[channel, gone] - centres[channel, kept])
            )
            centres[channel, gone] = centres[channel, alive]
        sizes[gone], items[gone], heights[gone] = sizes[alive], items[alive], heights[alive]
        length -= 2
        for place in range(length):
            if chain[place] == alive:
                chain[place] = gone
        if length == 0:
            chain[0], length = kept, 1
    return merges, costs


@fast_kernel
def _settle(
    counts: np.ndarray, means: np.ndarray, branches: np.ndarray, parents: np.ndarray, rounds: int
) -> None:
    """Give each group, in place, the branch that suits it best over all partitions at once.

    A partition weighs the inverse of its error. A branch then acts as one centre with a handicap.
    """
    count = len(parents)
    owners = np.zeros((count, count), np.int64)
    for level in range(count):
        for branch in range(count):
            owners[level, branch] = branch if branch <= level else owners[level, parents[branch]]
    members, row = np.zeros(count, np.int64), np.empty(count)
    for _ in range(rounds):
        totals, energy = np.zeros((count, 4)), 0.0
        members[:] = 0
        for item in range(len(counts)):
            members[branches[item]] += 1
            totals[branches[item], 3] += counts[item]
            for channel in range(3):
                totals[branches[item], channel] += counts[item] * means[item, channel]
                energy += counts[item] * means[item, channel] ** 2

        pulls, handicaps, whole_weight = np.zeros((3, count)), np.zeros(count), 0.0
        for level in range(count - 1, 0, -1):
            error = energy * (1 + 1e-9)
            for cluster in range(level + 1):
                error -= (
                    totals[cluster, 0] ** 2 + totals[cluster, 1] ** 2 + totals[cluster, 2] ** 2
                ) / totals[cluster, 3]
            weight = 1 / error
            whole_weight += weight
            for branch in range(count):
                for channel in range(3):
                    centre = totals[owners[level, branch], channel] / totals[owners[level, branch], 3]
                    pulls[channel, branch] += 2 * weight * centre
                    handicaps[branch] += weight * centre * centre
            for column in range(4):
                totals[parents[level], column] += totals[level, column]

        for item in range(len(counts)):
            x, y, z = means[item, 0], means[item, 1], means[item, 2]
            base = whole_weight * (x * x + y * y + z * z)
            for branch in range(count):
                row[branch] = abs(
                    base
                    + handicaps[branch]
                    - pulls[0, branch] * x
                    - pulls[1, branch] * y
                    - pulls[2, branch] * z
                )
            best = least(row, count)
            if members[branches[item]] > 1:
                members[branches[item]] -= 1
                members[best] += 1
                branches[item] = best
