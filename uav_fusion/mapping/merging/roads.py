"""Merge roads: vote on their surface, and thin it to centre lines."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import cv2
import numpy as np
import shapely
from scipy import ndimage

from uav_fusion.elements import Element
from uav_fusion.mapping.merging.evidence import Evidence
from uav_fusion.mapping.merging.voting import (
    MAJORITY,
    Detections,
    PooledDetections,
    Style,
    history_of,
    shares,
)
from uav_fusion.mapping.plane import Bounds
from uav_fusion.objects.roads.centre_lines import centre_lines, end_counts, without_holes
from uav_fusion.objects.roads.surface import WIDE_M, sample_at
from uav_fusion.objects.shapes import with_properties

# Two views' centre lines this far to either side are one road.
_ROAD_REACH_M = 3.0
# Added to each side of a ribbon, so that those which meet at a corner join.
_EDGE_M = 0.25
_SPUR_M = 6.0
# A larger hole in the ribbons is a traffic island.
_HOLE_M2 = 30.0
_SHORTEST_ROAD_M = 12.0
_STEADY_POINTS = 25
# The second look misses more tracks than the drones do, so it counts for less than they.
_LOOKS_SHARE = 0.3
# What it finds alone is at most this sure.
_ALONE = 0.8


def _ribbon(shapes: np.ndarray) -> np.ndarray:
    return np.array([shapely.geometrycollections(shapes).buffer(_ROAD_REACH_M, 2)]) if len(shapes) else shapes


def _all_roads(voter: Detections) -> np.ndarray:
    """A wide road is voted on at its own width, since each view draws its middle elsewhere."""
    widths_m = np.array([_width_m(road) or 0 for road in voter.elements])
    wide = widths_m > WIDE_M
    surfaces = shapely.buffer(voter.shapes[wide], widths_m[wide] / 2 - _ROAD_REACH_M, quad_segs=2)
    return _ribbon(np.concatenate([voter.shapes[~wide], surfaces]))


def _observed_roads(voter: Detections) -> np.ndarray:
    return _ribbon(voter.shapes[[road.properties.get("observed") is not False for road in voter.elements]])


def _width_m(road: Element) -> float | None:
    width_m = road.properties.get("width_m")
    return min(width_m, 100) if isinstance(width_m, int | float) else None


def merge_roads(cell: Bounds, evidence: Evidence) -> list[Element]:
    """The middle lines of the voted roads, split at junctions, where they pass from sight, and at `cell`."""
    voters, grid = evidence.voters["road"], evidence.grid
    is_looked_at = any(evidence.look(voter.frame.flight, "road") is not None for voter in voters)
    if not (is_looked_at or any(voter.elements for voter in voters)):
        return []
    mask, observed, look = _surfaces(voters, evidence)
    paths, pooled = centre_lines(mask, _SPUR_M / grid.gsd_m), PooledDetections(voters)
    widths_m = 2 * grid.gsd_m * cv2.distanceTransform(mask.view(np.uint8), cv2.DIST_L2, 5)
    seen = shapely.union_all([voter.frame.footprint for voter in voters]) & shapely.box(*cell)
    ends, roads = end_counts(paths), []
    for path in paths:
        if ends[tuple(path[0])] == ends[tuple(path[-1])] == 1 and len(path) * grid.gsd_m < _SHORTEST_ROAD_M:
            continue
        for arm in (path, path[::-1]):
            if ends[tuple(arm[-1])] == 1:
                _straighten_end(arm, round(np.median(sample_at(widths_m, path)) / grid.gsd_m))
        for stretch, is_observed in _stretches(path, observed):
            whole = shapely.LineString(grid.to_metres(stretch)).simplify(0.4)
            for line in filter(shapely.length, shapely.get_parts(whole & seen)):
                pixels = grid.to_pixels(shapely.get_coordinates(line.segmentize(1)))
                width_m, chance = (
                    float(np.median(sample_at(widths_m, pixels))),
                    float(sample_at(look, pixels).mean()),
                )
                if road := _described(line, width_m, chance, pooled, voters):
                    roads.append(with_properties(road, observed=is_observed, length_m=round(line.length, 1)))
    return roads


def _straighten_end(path: np.ndarray, width_px: int) -> None:
    """In place. Thinning bends a road's last stretch into a corner of its surface."""
    if len(path) > 3 * width_px > 0:
        last, before = path[-width_px - 1], path[-2 * width_px - 1]
        path[-width_px:] = np.linspace(last, 2 * last - before, width_px + 1)[1:]


def _surfaces(voters: Sequence[Detections], evidence: Evidence) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The roads of any flight, those of them that showed, and the second look's chance of a road."""
    grid = evidence.grid
    won, highest = np.zeros((2, *grid.shape), bool), np.full(grid.shape, np.nan, np.float32)
    for flight, share in shares(
        voters, grid, Style(_all_roads, -_EDGE_M), Style(_observed_roads, -_EDGE_M)
    ).items():
        own = share > MAJORITY
        road, water = evidence.look(flight, "road"), evidence.look(flight, "water")
        if road is not None and water is not None:
            own = own & ~(water > 0.5) | (road > 0.5)
            highest = np.fmax(highest, road)
        won |= own
    # A speck that lost the vote would be thinned to a loop.
    mask = cv2.morphologyEx(won[0].view(np.uint8), cv2.MORPH_CLOSE, np.ones((7, 7), np.uint8)).view(bool)
    return without_holes(mask, _HOLE_M2 / grid.gsd_m**2), won[1], highest


def _described(
    line: shapely.LineString,
    width_m: float,
    chance: float,
    pooled: PooledDetections,
    voters: Sequence[Detections],
) -> Element | None:
    """`width_m` is the voted surface's, and `chance` the second look's, or NaN."""
    probes = shapely.line_interpolate_point(line, (0.25, 0.5, 0.75), normalized=True)
    near = np.sort(pooled.tree.query(probes, "dwithin", max(_ROAD_REACH_M, width_m / 2))[1])
    measures = {"width_m": round(width_m, 1)} | (
        {} if np.isnan(chance) else {"second_look": round(chance, 2)}
    )
    if not len(near):
        viewers = [voter.frame for voter in voters if voter.frame.footprint.intersects(line)]
        return (
            Element(line, "road", _ALONE * chance, measures | history_of(viewers))
            if chance > 0.5 and viewers
            else None
        )
    confidence, history = pooled.summary(near)
    if not np.isnan(chance):
        confidence = max(confidence + _LOOKS_SHARE * (chance - confidence), _ALONE * chance)
    # A narrow road's ribbon says nothing of its width, which the drones measured between its kerbs.
    if width_m <= WIDE_M and (
        told_m := [told for index in near if (told := _width_m(pooled.elements[index]))]
    ):
        measures["width_m"] = round(float(np.median(told_m)), 1)
    usual = pooled.elements[np.bincount(near).argmax()].properties
    kept = {name: value for name, value in usual.items() if name != "cut"}
    return Element(line, "road", confidence, kept | measures | history)


def _stretches(path: np.ndarray, observed: np.ndarray) -> Iterator[tuple[np.ndarray, bool]]:
    seen = ndimage.map_coordinates(observed.view(np.uint8), path.T[::-1], order=0, mode="nearest")
    steady = ndimage.median_filter(seen, _STEADY_POINTS, mode="mirror")
    cuts = [0, *(np.flatnonzero(np.diff(steady[:-1])) + 1), len(path) - 1]
    return ((path[start : stop + 1], bool(steady[start])) for start, stop in pairwise(cuts))
