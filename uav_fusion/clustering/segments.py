"""Stage (a) as the paper has it: Mumford–Shah merging of neighbours into connected segments."""

import heapq

import numpy as np

from uav_fusion.clustering.formulas import merge_change
from uav_fusion.clustering.hierarchy import Groups, Hierarchy
from uav_fusion.jit import kernel

# No-data pixels weigh this much, so they join a neighbour at no cost. Among equal costs it also puts small
# segments first, which keeps a flat area from growing one pixel at a time.
_NEGLIGIBLE = 1e-30


def segment_hierarchy(pixels: Groups, width: int) -> Hierarchy:
    """Merge the two 4-connected segments that add least to E, again and again. `pixels` are in row order."""
    return Hierarchy.from_merges(_merge_neighbours(pixels.counts + _NEGLIGIBLE, pixels.means.copy(), width))


@kernel
def _root(owners: np.ndarray, item: int) -> int:
    while owners[item] != item:
        owners[item] = owners[owners[item]]
        item = owners[item]
    return item


@kernel
def _merge_neighbours(counts: np.ndarray, means: np.ndarray, width: int) -> np.ndarray:
    size = len(counts)
    owners = np.arange(size)
    # Link 4p + s leads from pixel p to its neighbour on side s. A segment's links form a ring.
    steps = np.array([-1, 1, -width, width])
    following = np.empty(4 * size, np.int32)
    for link in range(4 * size):
        following[link] = link - 3 if link % 4 == 3 else link + 1
    rings = 4 * np.arange(size)
    partners = np.zeros(size, np.int64)
    changed_at = np.zeros(size, np.int64)
    searched_at = np.zeros(size, np.int64)
    seen_at = np.zeros(size, np.int64)
    merges = np.empty((size - 1, 2), np.int32)

    # Each segment waits in the queue with its cheapest merge, as of its last search.
    queue = [(-1.0, segment) for segment in range(size)]
    clock = done = 0
    while done < size - 1:
        segment = heapq.heappop(queue)[1]
        if owners[segment] != segment:
            continue
        clock += 1
        other = partners[segment]
        if changed_at[other] < searched_at[segment]:
            share = counts[other] / (counts[segment] + counts[other])
            for channel in range(3):
                means[segment, channel] += share * (means[other, channel] - means[segment, channel])
            counts[segment] += counts[other]
            owners[other] = segment
            first, second = rings[segment], rings[other]
            following[first], following[second] = following[second], following[first]
            changed_at[segment] = changed_at[other] = clock
            merges[done, 0], merges[done, 1] = segment, other
            done += 1
            clock += 1

        cheapest, previous, last = np.inf, rings[segment], False
        searched_at[segment] = seen_at[segment] = clock
        while not last:
            link = following[previous]
            last = link == rings[segment]
            pixel, side = link // 4, link % 4
            beside = pixel + steps[side]
            inside = 0 <= beside < size and (side > 1 or beside // width == pixel // width)
            other = _root(owners, beside) if inside else segment
            if seen_at[other] == clock:
                if not last:
                    following[previous] = following[link]
                continue
            seen_at[other], previous = clock, link
            gap = 0.0
            for channel in range(3):
                gap += (means[segment, channel] - means[other, channel]) ** 2
            cost = merge_change(counts[segment], counts[other], gap + _NEGLIGIBLE)
            if cost < cheapest:
                cheapest, partners[segment] = cost, other
        heapq.heappush(queue, (cheapest, segment))
    return merges
