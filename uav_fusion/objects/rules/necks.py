"""Step 4: split regions at narrow necks, which join a roof to a path or a yard of the same colour."""

import math

import cv2
import numpy as np

from uav_fusion.jit import kernel
from uav_fusion.objects.rules.feature_maps import FeatureMaps
from uav_fusion.objects.rules.labels import UNDECIDED, regions_from_seeds, sums
from uav_fusion.objects.rules.outlines import Outlines

_LONGEST_CUT_M = 6
_LEAST_PART_M2 = 12
_MOST_CUT_PER_PERIMETER = 0.12
# A strip is narrow everywhere. At a neck, one of the parts is clearly wider than the cut.
_MOST_CUT_PER_WIDTH = 1.0
_LEAST_BEND_RAD = 0.6
_RAYS = 24


def split_at_necks(labels: np.ndarray, maps: FeatureMaps) -> np.ndarray:
    """`labels` with all regions but greenery cut at their necks."""
    outlines = Outlines.of(labels)
    area_px = outlines.area_px
    least_part_px = _LEAST_PART_M2 / maps.gsd_m**2
    worth_it = (area_px >= 2 * least_part_px) & (sums(labels, maps.green, len(area_px)) < area_px / 2)
    corners = np.flatnonzero(_concave(outlines) & worth_it[outlines.owner])

    point_at = np.full(labels.size, -1)
    point_at[outlines.inside] = np.arange(len(outlines.inside))
    ends = _facing_points(labels, point_at, outlines.inside[corners], _LONGEST_CUT_M / maps.gsd_m)
    candidates = np.sort(
        np.column_stack([np.repeat(corners, _RAYS), ends.ravel()])[ends.ravel() >= 0], axis=1
    )
    firsts = np.searchsorted(outlines.owner[candidates[:, 0]], np.arange(outlines.count + 1))

    classes = labels.copy()
    for label in np.flatnonzero(np.diff(firsts)):
        start, end = outlines.starts[label : label + 2]
        own = candidates[firsts[label] : firsts[label + 1]] - start
        for cut in best_cuts(outlines.points[start:end], own, least_part_px):
            rows, columns = np.divmod(outlines.inside[start + cut], labels.shape[1])
            cv2.line(classes, *zip(columns.tolist(), rows.tolist(), strict=True), UNDECIDED)
    classes[labels == 0] = 0
    return regions_from_seeds(classes, maps.rgb, 4)


def _concave(outlines: Outlines) -> np.ndarray:
    """The sharpest point of each inward bend."""
    points = outlines.points
    bend = -np.angle((points[outlines.shifted(4)] - points) * np.conj(points - points[outlines.shifted(-4)]))
    return (
        (bend > _LEAST_BEND_RAD) & (bend >= bend[outlines.shifted(1)]) & (bend > bend[outlines.shifted(-1)])
    )


@kernel
def _facing_points(
    labels: np.ndarray, point_at: np.ndarray, pixels: np.ndarray, reach_px: float
) -> np.ndarray:
    """For each pixel and ray, the outline point where the ray leaves the region, or -1."""
    height, width = labels.shape
    ends = np.full((len(pixels), _RAYS), -1)
    for ray in range(_RAYS):
        dx, dy = math.cos(2 * math.pi * ray / _RAYS), math.sin(2 * math.pi * ray / _RAYS)
        for index in range(len(pixels)):
            last = pixels[index]
            row, column = last // width, last % width
            for step in range(1, int(reach_px) + 1):
                x, y = math.floor(column + step * dx + 0.5), math.floor(row + step * dy + 0.5)
                if not (0 <= x < width and 0 <= y < height and labels[y, x] == labels[row, column]):
                    ends[index, ray] = point_at[last]
                    break
                last = y * width + x
    return ends


@kernel
def best_cuts(points: np.ndarray, candidates: np.ndarray, least_part_px: float) -> np.ndarray:
    """Take the cut with the least cut/perimeter₁ + cut/perimeter₂, and repeat on both parts.

    `points` is one outline, and each candidate is a pair of its rows, the lower first.
    """
    part_of = np.zeros(len(points), np.int64)
    walked, swept = np.empty(len(points)), np.empty(len(points))
    cuts = np.empty((len(points), 2), np.int64)
    part, count = 0, 0
    while part <= count:
        # Running sums of length and of the shoelace formula give any part's perimeter and area at once.
        last = len(points) - 1
        while part_of[last] != part:
            last -= 1
        perimeter, area = 0.0, 0.0
        for index in range(len(points)):
            if part_of[index] == part:
                perimeter += abs(points[index] - points[last])
                area += (points[last].conjugate() * points[index]).imag / 2
                walked[index], swept[index], last = perimeter, area, index

        best, least = -1, np.inf
        for row in range(len(candidates)):
            i, j = candidates[row, 0], candidates[row, 1]
            if part_of[i] != part or part_of[j] != part:
                continue
            cut = abs(points[j] - points[i])
            perimeter_1 = walked[j] - walked[i] + cut
            perimeter_2 = perimeter - perimeter_1 + 2 * cut
            area_1 = swept[j] - swept[i] + (points[j].conjugate() * points[i]).imag / 2
            area_2 = area - area_1
            if (
                min(area_1, area_2) >= least_part_px
                and cut <= _MOST_CUT_PER_PERIMETER * min(perimeter_1, perimeter_2)
                and cut <= _MOST_CUT_PER_WIDTH * 2 * max(area_1 / perimeter_1, area_2 / perimeter_2)
                and cut / perimeter_1 + cut / perimeter_2 < least
            ):
                best, least = row, cut / perimeter_1 + cut / perimeter_2
        if best < 0:
            part += 1
            continue
        cuts[count, 0], cuts[count, 1] = candidates[best, 0], candidates[best, 1]
        count += 1
        for index in range(candidates[best, 0], candidates[best, 1]):
            if part_of[index] == part:
                part_of[index] = count
    return cuts[:count]
