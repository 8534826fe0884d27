"""Stage (b): form superpixels by dividing, and improve them by SI and K-meanless."""

import heapq

import numpy as np

from uav_fusion.clustering.formulas import correct_change, merge_change
from uav_fusion.clustering.hierarchy import Groups
from uav_fusion.jit import fast_kernel

# Improvement ends with the first round that takes less than this share off E.
_WORTHWHILE = 0.05


def superpixel_labels(groups: Groups, count: int) -> np.ndarray:
    """Each group's superpixel, out of at most `count`."""
    if len(groups) <= count:
        return np.arange(len(groups))
    labels = divide_clusters(groups, np.zeros(len(groups), np.int64), count)
    error = groups.error(labels)
    while True:
        fall = divide_and_merge(groups, labels) + correct(groups, labels)
        if fall <= _WORTHWHILE * error:
            return labels
        error -= fall


def divide_clusters(groups: Groups, labels: np.ndarray, count: int) -> np.ndarray:
    """`labels` after dividing the cluster that gains most, until there are `count` or each has one colour."""
    labels = labels.astype(np.int64)
    _divide(groups.counts, groups.means, labels, *_members(labels), count)
    return labels


def divide_and_merge(groups: Groups, labels: np.ndarray) -> float:
    """SI, in place: divide a cluster and merge two others wherever that lowers E. Returns the fall."""
    clusters = groups.pooled(labels)
    members, bounds = _members(labels)
    gains, middles = _cut_all(groups.counts, groups.means, members, bounds)
    costs, partners = _cheapest_merges(clusters.counts, np.ascontiguousarray(clusters.means.T))
    used = np.zeros(len(clusters), bool)
    fall, merges = 0.0, iter(np.argsort(costs, kind="stable").tolist())
    for whole in np.argsort(-gains, kind="stable").tolist():
        if used[whole]:
            continue
        used[whole] = True
        freed = next((one for one in merges if not used[one] and not used[partners[one]]), None)
        if freed is None or costs[freed] >= gains[whole]:
            break
        used[freed] = used[partners[freed]] = True
        labels[members[bounds[freed] : bounds[freed + 1]]] = partners[freed]
        labels[members[middles[whole] : bounds[whole + 1]]] = freed
        fall += gains[whole] - costs[freed]
    return fall


def correct(groups: Groups, labels: np.ndarray) -> float:
    """K-meanless, in place: move each group to the cluster where it adds least to E. Returns the fall."""
    clusters = groups.pooled(labels)
    centres = np.ascontiguousarray(clusters.means.T)
    return _correct(groups.counts, groups.means, labels, *_members(labels), clusters.counts, centres)


def _members(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cluster k is `members[bounds[k] : bounds[k + 1]]`."""
    bounds = np.concatenate([[0], np.cumsum(np.bincount(labels))])
    return np.argsort(labels.astype(np.min_scalar_type(len(bounds))), kind="stable"), bounds


@fast_kernel
def _cut(
    counts: np.ndarray, means: np.ndarray, members: np.ndarray, start: int, stop: int
) -> tuple[float, int]:
    """Part `members[start:stop]` across their longest axis. Returns E's fall, and where the halves meet."""
    total = x = y = z = 0.0
    for item in members[start:stop]:
        count = counts[item]
        total += count
        x, y, z = x + count * means[item, 0], y + count * means[item, 1], z + count * means[item, 2]
    x, y, z = x / total, y / total, z / total
    xx = yy = zz = xy = xz = yz = 0.0
    for item in members[start:stop]:
        count, dx, dy, dz = counts[item], means[item, 0] - x, means[item, 1] - y, means[item, 2] - z
        xx, yy, zz = xx + count * dx * dx, yy + count * dy * dy, zz + count * dz * dz
        xy, xz, yz = xy + count * dx * dy, xz + count * dx * dz, yz + count * dy * dz
    u, v, w = (xx, xy, xz) if xx >= max(yy, zz) else (xy, yy, yz) if yy >= zz else (xz, yz, zz)
    for _ in range(2):
        u, v, w = xx * u + xy * v + xz * w, xy * u + yy * v + yz * w, xz * u + yz * v + zz * w

    middle = start
    half = hx = hy = hz = 0.0
    for place in range(start, stop):
        item = members[place]
        dx, dy, dz = means[item, 0] - x, means[item, 1] - y, means[item, 2] - z
        below = dx * u + dy * v + dz * w < 0
        members[place], members[middle] = members[middle], item
        middle += below
        count = counts[item] * below
        half, hx, hy, hz = half + count, hx + count * dx, hy + count * dy, hz + count * dz
    if middle in (start, stop):
        return 0.0, stop
    gap = (hx * hx + hy * hy + hz * hz) * (1 / half + 1 / (total - half)) ** 2
    return merge_change(half, total - half, gap), middle


@fast_kernel
def _cut_all(
    counts: np.ndarray, means: np.ndarray, members: np.ndarray, bounds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    gains, middles = np.empty(len(bounds) - 1), np.empty(len(bounds) - 1, np.int64)
    for label in range(len(gains)):
        gains[label], middles[label] = _cut(counts, means, members, bounds[label], bounds[label + 1])
    return gains, middles


@fast_kernel
def _divide(
    counts: np.ndarray,
    means: np.ndarray,
    labels: np.ndarray,
    members: np.ndarray,
    bounds: np.ndarray,
    target: int,
) -> None:
    gains, middles = _cut_all(counts, means, members, bounds)
    queue = [(-gains[label], bounds[label], middles[label], bounds[label + 1]) for label in range(len(gains))]
    heapq.heapify(queue)
    for label in range(len(gains), target):
        change, start, middle, stop = heapq.heappop(queue)
        if change == 0:
            break
        for item in members[middle:stop]:
            labels[item] = label
        for first, last in ((start, middle), (middle, stop)):
            gain, meeting = _cut(counts, means, members, first, last)
            heapq.heappush(queue, (-gain, first, meeting, last))


@fast_kernel
def _gaps(centres: np.ndarray, x: float, y: float, z: float, gaps: np.ndarray) -> None:
    for other in range(len(gaps)):
        gaps[other] = (
            (centres[0, other] - x) ** 2 + (centres[1, other] - y) ** 2 + (centres[2, other] - z) ** 2
        )


@fast_kernel
def _cheapest_merges(sizes: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    costs, partners, row = np.empty(len(sizes)), np.zeros(len(sizes), np.int64), np.empty(len(sizes))
    for label in range(len(sizes)):
        _gaps(centres, centres[0, label], centres[1, label], centres[2, label], row)
        for other in range(len(sizes)):
            row[other] = merge_change(sizes[label], sizes[other], row[other])
        row[label] = np.inf
        partners[label] = least(row, len(row))
        costs[label] = row[partners[label]]
    return costs, partners


@fast_kernel
def least(values: np.ndarray, size: int) -> int:
    """The index of the least of the first `size` (at most 65536) values, none of which is negative.

    Such floats sort as their bits do, and a minimum over integers is vectorised.
    """
    bits, best = values.view(np.int64), np.iinfo(np.int64).max
    for index in range(size):
        best = min(best, bits[index] & ~0xFFFF | index)
    return best & 0xFFFF


@fast_kernel
def _correct(
    counts: np.ndarray,
    means: np.ndarray,
    labels: np.ndarray,
    members: np.ndarray,
    bounds: np.ndarray,
    sizes: np.ndarray,
    centres: np.ndarray,
) -> float:
    gaps, near = np.empty(len(sizes)), np.empty(len(sizes), np.int64)
    fall = 0.0
    for label in range(len(sizes)):
        own = members[bounds[label] : bounds[label + 1]]
        reach = 0.0
        for item in own:
            reach = max(reach, _gap(means, item, centres, label))
        if reach == 0:
            continue
        # A cluster more than twice as far off as every member is nearer to none of them.
        _gaps(centres, centres[0, label], centres[1, label], centres[2, label], gaps)
        found = 0
        for other in range(len(sizes)):
            if gaps[other] < 4 * reach and other != label:
                near[found] = other
                found += 1
        for item in own:
            count, own_gap = counts[item], _gap(means, item, centres, label)
            if sizes[label] <= count:
                break
            best, target = 0.0, label
            for other in near[:found]:
                change = correct_change(
                    count, sizes[label], own_gap, sizes[other], _gap(means, item, centres, other)
                )
                if change < best:
                    best, target = change, other
            if target != label:
                for cluster, added in ((label, -count), (target, count)):
                    sizes[cluster] += added
                    for channel in range(3):
                        centres[channel, cluster] += (
                            added / sizes[cluster] * (means[item, channel] - centres[channel, cluster])
                        )
                labels[item] = target
                fall -= best
    return fall


@fast_kernel
def _gap(means: np.ndarray, item: int, centres: np.ndarray, label: int) -> float:
    dx, dy = means[item, 0] - centres[0, label], means[item, 1] - centres[1, label]
    return dx * dx + dy * dy + (means[item, 2] - centres[2, label]) ** 2
