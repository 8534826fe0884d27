"""Thin a mask to a network of paths that meet exactly at their junctions."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import cv2
import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy import ndimage
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from uav_fusion.jit import kernel
from uav_fusion.objects.roads.surface import sample_at

# Thinning bends a path over about this many points from a junction or an end.
_BENT_PX = 8


def centre_lines(mask: np.ndarray, spur_px: float) -> list[np.ndarray]:
    """N×2 points about a pixel apart for each path. Side branches shorter than `spur_px` are dropped."""
    skeleton = np.pad(mask.astype(np.uint8), 1)
    half_width = cv2.distanceTransform(skeleton, cv2.DIST_L2, 3)
    thin(skeleton)
    paths = _join(_links(skeleton))
    for _ in range(2):
        paths = _join(_prune_spurs(paths, half_width, spur_px))
    paths = _join(_merge_close_junctions(paths, _BENT_PX))
    return _straighten_junctions([_smooth(path) - 1 for path in paths])


def without_holes(mask: np.ndarray, largest_px: float) -> np.ndarray:
    """A car or a tree leaves a hole in a road, which would thin to a loop."""
    _, gaps, stats, _ = cv2.connectedComponentsWithStats((~mask).view(np.uint8), connectivity=4)
    return mask | (stats[:, cv2.CC_STAT_AREA] < largest_px)[gaps]


def thin(mask: np.ndarray) -> None:
    """Guo and Hall's thinning (1989), in place, on a contiguous mask of 0 and 1 whose rim is 0."""
    pixels = np.flatnonzero(mask)
    _thin(mask.ravel(), mask.shape[1], pixels, np.zeros(len(pixels), bool))


@kernel
def _thin(flat: np.ndarray, width: int, pixels: np.ndarray, doomed: np.ndarray) -> None:
    count, sweep, idle = len(pixels), 0, 0
    while idle < 2:
        for index in range(count):
            at = pixels[index]
            n, ne, e, se = flat[at - width], flat[at - width + 1], flat[at + 1], flat[at + width + 1]
            s, sw, w, nw = flat[at + width], flat[at + width - 1], flat[at - 1], flat[at - width - 1]
            pieces = ((n ^ 1) & (ne | e)) + ((e ^ 1) & (se | s)) + ((s ^ 1) & (sw | w)) + ((w ^ 1) & (nw | n))
            pairs = min((nw | n) + (ne | e) + (se | s) + (sw | w), (n | ne) + (e | se) + (s | sw) + (w | nw))
            held = (n | ne | (se ^ 1)) & e if sweep % 2 else (s | sw | (nw ^ 1)) & w
            doomed[index] = pieces == 1 and 2 <= pairs <= 3 and held == 0
        left = 0
        for index in range(count):
            if doomed[index]:
                flat[pixels[index]] = 0
            else:
                pixels[left] = pixels[index]
                left += 1
        idle = idle + 1 if left == count else 0
        count, sweep = left, sweep + 1


def _links(skeleton: np.ndarray) -> np.ndarray:
    """N×2×2: each pair of neighbours, but for diagonals that a corner pixel already joins."""
    y, x = np.nonzero(skeleton)
    links = []
    for dx, dy in ((1, 0), (0, 1), (1, 1), (-1, 1)):
        linked = skeleton[y + dy, x + dx] > 0
        if dx and dy:
            linked &= (skeleton[y, x + dx] | skeleton[y + dy, x]) == 0
        links.append(np.column_stack([x, y, x + dx, y + dy])[linked])
    return np.concatenate(links).reshape(-1, 2, 2).astype(float)


def _join(paths: Sequence[np.ndarray] | np.ndarray) -> list[np.ndarray]:
    """Join paths wherever exactly two ends meet."""
    if not len(paths):
        return []
    owners = np.repeat(np.arange(len(paths)), [len(path) for path in paths])
    lines = shapely.multilinestrings(shapely.linestrings(np.concatenate(paths), indices=owners))
    return [shapely.get_coordinates(part) for part in shapely.get_parts(shapely.line_merge(lines))]


def end_counts(paths: Sequence[np.ndarray]) -> Counter[tuple[float, ...]]:
    """How many paths end at each point."""
    return Counter(tuple(path[end]) for path in paths for end in (0, -1))


def group_labels(count: int, one: ArrayLike, other: ArrayLike) -> np.ndarray:
    """For each of `count` nodes, the number of its connected group, given the pairs that are linked."""
    return connected_components(coo_matrix((np.ones(np.size(one)), (one, other)), (count, count)), False)[1]


def linked_groups(count: int, one: np.ndarray, other: np.ndarray) -> list[np.ndarray]:
    """The connected groups of 0..count-1, given the pairs that are linked."""
    if not count:
        return []
    labels = group_labels(count, one, other)
    return np.split(np.argsort(labels, kind="stable"), np.bincount(labels).cumsum()[:-1])


def _prune_spurs(paths: list[np.ndarray], half_width: np.ndarray, spur_px: float) -> list[np.ndarray]:
    counts = end_counts(paths)

    def is_spur(path: np.ndarray) -> bool:
        tip, root = sorted((tuple(path[0]), tuple(path[-1])), key=counts.__getitem__)
        short = len(path) < spur_px + half_width[int(root[1]), int(root[0])]
        return short and (tip == root or counts[tip] == 1 < counts[root])

    return [path for path in paths if not is_spur(path)]


def _merge_close_junctions(paths: list[np.ndarray], reach_px: int) -> list[np.ndarray]:
    """Thinning splits a crossing into two forks a few pixels apart. Make it one point again."""
    counts, middles, kept = end_counts(paths), {}, []
    for path in paths:
        ends = (tuple(path[0]), tuple(path[-1]))
        if len(path) <= reach_px and all(counts[end] > 2 and end not in middles for end in ends):
            middles.update(dict.fromkeys(ends, (path[0] + path[-1]) / 2))
        else:
            kept.append(path)
    for path in kept:
        for end in (0, -1):
            path[end] = middles.get(tuple(path[end]), path[end])
    return kept


def _smooth(path: np.ndarray) -> np.ndarray:
    """Without the pixels' staircase. The ends stay where they are."""
    extended = np.pad(path, ((8, 8), (0, 0)), "reflect", reflect_type="odd")
    smooth = ndimage.gaussian_filter1d(extended, 2.5, axis=0, truncate=3)[8:-8]
    smooth[[0, -1]] = path[[0, -1]]
    return smooth


def _straighten_junctions(paths: list[np.ndarray]) -> list[np.ndarray]:
    """Thinning pulls a T into a Y. Move each junction to where its arms point."""
    arms = defaultdict(list)
    for path in paths:
        for arm in (path, path[::-1]):
            arms[tuple(arm[0])].append(arm)
    for junction, meeting in arms.items():
        if len(meeting) < 3:
            continue
        # Least squares on the distances to the arms' lines, with a weak pull to the old place.
        matrix, pull = 0.05 * np.eye(2), np.zeros(2)
        for arm in (arm for arm in meeting if len(arm) > 2 * _BENT_PX):
            dx, dy = arm[min(3 * _BENT_PX, len(arm) - 1)] - arm[_BENT_PX]
            across = np.outer((dy, -dx), (dy, -dx)) / (dx * dx + dy * dy + 1e-9)
            matrix, pull = matrix + across, pull + across @ (arm[_BENT_PX] - junction)
        shift = np.linalg.solve(matrix, pull)
        place = junction + shift * (np.hypot(*shift) < 0.6 * _BENT_PX)
        for arm in meeting:
            count = max(1, min(_BENT_PX, len(arm) // 2))
            arm[:count] = np.linspace(place, arm[count], count, endpoint=False)
    return paths


def run_out(paths: list[np.ndarray], possible: np.ndarray, reach_px: float) -> list[np.ndarray]:
    """Carry loose ends on past the frame's edge, where that is within reach over `possible` ground."""
    counts, size = end_counts(paths), possible.shape[::-1]

    def carried(path: np.ndarray) -> np.ndarray:
        trusted = path[: len(path) - min(_BENT_PX + 3, len(path) // 3)]
        heading = trusted[-1] - trusted[max(0, len(trusted) - 2 * _BENT_PX)]
        if counts[tuple(path[-1])] > 1 or len(path) < _BENT_PX or not heading.any():
            return path
        ahead = trusted[-1] + np.arange(1, reach_px)[:, None] * heading / np.hypot(*heading)
        outside = ((ahead < -1) | (ahead > size)).any(axis=1)
        ahead = ahead[: outside.argmax() + 1]
        return (
            np.vstack([trusted, ahead]) if outside.any() and sample_at(possible, ahead).mean() > 0.6 else path
        )

    return [carried(carried(path)[::-1]) for path in paths]
