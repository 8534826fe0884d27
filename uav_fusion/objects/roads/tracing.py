"""From a map of road probability to a connected network of centre lines."""

from itertools import pairwise

import cv2
import numpy as np
import shapely
from scipy import ndimage
from shapely.geometry.base import BaseGeometry

from uav_fusion.elements import Element
from uav_fusion.geo.homography import transform_points
from uav_fusion.objects.grid import ImageGrid
from uav_fusion.objects.roads.centre_lines import (
    centre_lines,
    end_counts,
    group_labels,
    run_out,
    without_holes,
)
from uav_fusion.objects.roads.surface import hidden_points, measured_width_m, sample_at

# A road must be sure somewhere, and is then followed while it is at all likely.
_SURE, _LIKELY, _POSSIBLE = 0.5, 0.25, 0.02
_RIDGE_PX, _RIDGE_SHARE = 15, 0.5
_SPUR_M = 8.0
_HOLE_M2 = 120.0
_SHORTEST_M = 25.0
_LONGEST_GAP_M = 30.0
_RUN_OUT_M = 24.0
_SHORTEST_STRETCH_M = 8.0


def road_elements(
    probability: np.ndarray, grid: ImageGrid, detail: ImageGrid, seen: BaseGeometry
) -> list[Element]:
    """Roads in the image's pixels, split at junctions and where they pass out of sight.

    `probability` lies on `grid`, `detail` is a finer picture of the same ground, and `seen` its outline.
    """
    mask = _road_mask(probability, grid.gsd_m)
    paths = run_out(
        centre_lines(mask, _SPUR_M / grid.gsd_m), probability > _POSSIBLE, _RUN_OUT_M / grid.gsd_m
    )
    paths = _bridge_gaps(paths, probability, grid.gsd_m)
    to_detail = np.linalg.inv(detail.to_image) @ grid.to_image
    rough_widths_m = _rough_widths_m(mask, paths, grid.gsd_m)
    hidden = [
        (sample_at(probability, path) < _LIKELY)
        | hidden_points(detail, transform_points(to_detail, path), width_m)
        for path, width_m in zip(paths, rough_widths_m, strict=True)
    ]
    pixel, rim, elements = grid.to_image[0, 0], seen.boundary, []
    for path, rough_width_m, unseen, shown_px in zip(
        paths, rough_widths_m, hidden, _shown_in_group(paths, hidden), strict=True
    ):
        # What shows nowhere may as well be a river or a hedge.
        if shown_px * grid.gsd_m < _SHORTEST_M:
            continue
        width_m = measured_width_m(detail, transform_points(to_detail, path), ~unseen, rough_width_m)
        for start, stop, is_hidden in stretches(unseen, round(_SHORTEST_STRETCH_M / grid.gsd_m)):
            points = path[start : stop + 1]
            line = shapely.LineString(transform_points(grid.to_image, points)).simplify(0.8 * pixel)
            confidence = _confidence(float(sample_at(probability, points).mean()))
            for part in shapely.get_parts(line if seen.contains(line) else line.intersection(seen)):
                if part.length > 0:
                    cut = bool(shapely.dwithin(rim, part.boundary, pixel))
                    properties = {"width_m": round(width_m, 1), "observed": not is_hidden, "cut": cut}
                    elements.append(Element(part, "road", confidence, properties))
    return elements


def _rough_widths_m(mask: np.ndarray, paths: list[np.ndarray], gsd_m: float) -> list[float]:
    half_widths_m = cv2.distanceTransform(mask.view(np.uint8), cv2.DIST_L2, 3).clip(1.5, 40) * gsd_m
    halves_m = (float(np.median(sample_at(half_widths_m, path))) for path in paths)
    # The network draws a road a fifth too wide, but never by more than 3 m.
    return [max(1.6 * half_m, 2 * half_m - 3) for half_m in halves_m]


def _confidence(mean_probability: float) -> float:
    """The share of such centre lines that lie on a road. benchmarks/objects.py checks it."""
    return float(np.interp(mean_probability, (0, 1), (0.2, 0.95)))


def _road_mask(probability: np.ndarray, gsd_m: float) -> np.ndarray:
    # Only the ridges: a doubtful haze around a road would pull its centre line aside.
    peaks = cv2.dilate(cv2.blur(probability, (3, 3)), np.ones((_RIDGE_PX, _RIDGE_PX), np.uint8))
    count, labels = cv2.connectedComponents(
        (probability > np.maximum(_LIKELY, _RIDGE_SHARE * peaks)).view(np.uint8)
    )
    mask = (np.bincount(labels[probability > _SURE], minlength=count) > 0)[labels] & (labels > 0)
    return without_holes(mask, _HOLE_M2 / gsd_m**2)


def _bridge_gaps(paths: list[np.ndarray], probability: np.ndarray, gsd_m: float) -> list[np.ndarray]:
    """Carry each loose end straight on to a road close ahead, with a junction where it arrives."""
    if not paths:
        return paths
    counts, reach_px = end_counts(paths), _LONGEST_GAP_M / gsd_m
    points = np.concatenate(paths)
    loose = np.array([counts[tuple(point)] == 1 for point in points])
    tree = shapely.STRtree(shapely.points(points))
    bridges: list[np.ndarray] = []
    reached = set()
    for path in paths + [each[::-1] for each in paths]:
        tip, heading = path[-1], path[-1] - path[max(0, len(path) - 15)]
        inside = (tip >= 0).all() and (tip < probability.shape[::-1]).all()
        if counts[tuple(tip)] > 1 or tuple(tip) in reached or not inside or len(path) < 8:
            continue
        near = np.sort(tree.query(shapely.Point(tip), "dwithin", reach_px))
        steps = (points[near] - tip) @ (1, 1j) / complex(*heading) * np.hypot(*heading)
        # Two loose ends that face each other are better evidence than one that faces a road's side.
        costs = (steps.real + 2 * np.abs(steps.imag)) * np.where(loose[near], 1, 2)
        costs[np.abs(steps.imag) >= 0.6 * steps.real] = np.inf
        best = costs.argmin()
        if costs[best] < 1.3 * reach_px:
            bridge = np.linspace(tip, points[near[best]], 2 + int(abs(steps[best])))
            if np.median(sample_at(probability, bridge)) > _POSSIBLE:
                bridges.append(bridge)
                reached.add(tuple(bridge[-1]))
    pieces = []
    for path in paths:
        cuts = [0, *(i for i in range(1, len(path) - 1) if tuple(path[i]) in reached), len(path) - 1]
        pieces += [path[start : stop + 1] for start, stop in pairwise(cuts)]
    return pieces + bridges


def _shown_in_group(paths: list[np.ndarray], hidden: list[np.ndarray]) -> np.ndarray:
    """For each path, how many points show in all the paths that it is connected to."""
    if not paths:
        return np.zeros(0)
    nodes = {end: index for index, end in enumerate(end_counts(paths))}
    first, last = ([nodes[tuple(path[end])] for path in paths] for end in (0, -1))
    groups = group_labels(len(nodes), first, last)[first]
    return np.bincount(groups, [np.count_nonzero(~each) for each in hidden])[groups]


def stretches(hidden: np.ndarray, shortest: int) -> list[tuple[int, int, bool]]:
    """(first point, last point, hidden) for each run, after short runs have joined their neighbours."""
    steady = ndimage.uniform_filter1d(hidden.astype(float), shortest | 1, mode="nearest") > 0.5
    cuts, last = [0], len(hidden) - 1
    for flip in (np.flatnonzero(np.diff(steady)) + 1).tolist():
        if shortest // 2 <= flip <= last - shortest // 2:
            cuts = cuts[:-1] if flip - cuts[-1] < shortest // 2 else [*cuts, flip]
    spans = zip(cuts, [*cuts[1:], last], strict=True)
    return [(start, stop, bool(steady[start : stop + 1].mean() > 0.5)) for start, stop in spans]
