"""Merge roads and straight edges."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import shapely
from scipy import ndimage

from uav_fusion.elements import Element
from uav_fusion.mapping.merging.witnesses import Sightings, Witness, grouped, vote
from uav_fusion.mapping.plane import Box, Grid
from uav_fusion.mapping.vantage import STEP_PX, Lattice
from uav_fusion.objects.centre_lines import centre_lines, end_counts

_ROAD_GSD_M = 0.5
# Two views' centre lines this far to either side are one road.
_ROAD_REACH_M = 3.0
_SPUR_M = 6.0
_SHORTEST_ROAD_M = 12.0
_STEADY_POINTS = 25

_LINE_REACH_M = 0.75
_LINE_SINE = np.sin(np.radians(8))
# So many frames must look at an edge before its being in only one counts against it.
_QUORUM = 3
_SAR_MERIT = 1e-3


def _ribbon(shapes: np.ndarray) -> np.ndarray:
    return np.array([shapely.geometrycollections(shapes).buffer(_ROAD_REACH_M, 2)]) if len(shapes) else shapes


def _all_roads(witness: Witness) -> np.ndarray:
    return _ribbon(witness.shapes)


def _observed_roads(witness: Witness) -> np.ndarray:
    return _ribbon(
        witness.shapes[[road.properties.get("observed") is not False for road in witness.elements]]
    )


def merged_roads(witnesses: Sequence[Witness], cell: Box, window: Box) -> list[Element]:
    """The middle lines of the voted roads, split at junctions, where they pass from sight, and at `cell`."""
    if not any(witness.elements for witness in witnesses):
        return []
    grid, sightings = Grid.around(window, _ROAD_GSD_M, STEP_PX), Sightings(witnesses)
    mask, observed = vote(witnesses, grid, _all_roads, _observed_roads)
    paths = centre_lines(mask, _SPUR_M / grid.gsd_m)
    ends, roads = end_counts(paths), []
    for path in paths:
        if ends[tuple(path[0])] == ends[tuple(path[-1])] == 1 and len(path) * grid.gsd_m < _SHORTEST_ROAD_M:
            continue
        for stretch, is_observed in _stretches(path, observed):
            whole = shapely.LineString(grid.to_metres(stretch)).simplify(0.4)
            for line in shapely.get_parts(shapely.clip_by_rect(whole, *cell)):
                probes = shapely.line_interpolate_point(line, (0.25, 0.5, 0.75), normalized=True)
                if len(near := np.sort(sightings.tree.query(probes, "dwithin", _ROAD_REACH_M)[1])):
                    confidence, history = sightings.summary(near)
                    usual = sightings.elements[np.bincount(near).argmax()].properties
                    widths = [sightings.elements[index].properties.get("width_m") for index in near]
                    measures = {"observed": is_observed, "length_m": round(line.length, 1)}
                    if widths := [width for width in widths if isinstance(width, int | float)]:
                        measures["width_m"] = round(float(np.median(widths)), 1)
                    kept = {name: value for name, value in usual.items() if name != "cut"}
                    roads.append(Element(line, "road", confidence, {**kept, **measures, **history}))
    return roads


def _stretches(path: np.ndarray, observed: np.ndarray) -> Iterator[tuple[np.ndarray, bool]]:
    seen = ndimage.map_coordinates(observed.view(np.uint8), path.T[::-1], order=0, mode="nearest")
    steady = ndimage.median_filter(seen, _STEADY_POINTS, mode="mirror")
    cuts = [0, *(np.flatnonzero(np.diff(steady[:-1])) + 1), len(path) - 1]
    return ((path[start : stop + 1], bool(steady[start])) for start, stop in pairwise(cuts))


def merged_lines(witnesses: Sequence[Witness], cell: Box, window: Box) -> list[Element]:
    """The edges whose middles are in `cell`, each from the frame of its flight that sees it best."""
    if not any(witness.elements for witness in witnesses):
        return []
    sightings = Sightings(witnesses)
    starts, ends = (shapely.get_coordinates(shapely.get_point(sightings.shapes, end)) for end in (0, -1))
    owners = np.repeat(np.arange(len(witnesses)), [len(witness.elements) for witness in witnesses])
    middles, lengths = (starts + ends) / 2, np.linalg.norm(ends - starts, axis=1)
    flights = np.array([witness.frame.flight for witness in witnesses])
    is_sar = np.array([witness.frame.sensor == "sar" for witness in witnesses])

    # A margin is judged too, so that an edge is not kept on both sides of the cell's border.
    judged = np.flatnonzero(((middles > window[:2]) & (middles < window[2:])).all(axis=1) & (lengths > 0))
    lattice = Lattice(Grid.around(window, 0.25, STEP_PX))
    nodes, vantages = (
        lattice.nearest(middles[judged]),
        [lattice.vantage(witness.frame) for witness in witnesses],
    )
    same_flight = flights[:, None] == flights[owners[judged]]
    merits = (
        np.array([vantage.merit[nodes] for vantage in vantages]) * np.where(is_sar, _SAR_MERIT, 1)[:, None]
    )
    is_best = (merits * same_flight).argmax(axis=0) == owners[judged]
    alike = same_flight & (is_sar[:, None] == is_sar[owners[judged]])
    lookers = (np.array([vantage.inset[nodes] > 0.2 for vantage in vantages]) & alike).sum(axis=0)
    chosen, lookers = judged[is_best], lookers[is_best]

    query, twin = sightings.tree.query(shapely.points(middles[chosen]), "dwithin", _LINE_REACH_M)
    headings = ((ends - starts) @ (1, 1j)) / np.maximum(lengths, 1e-9)
    parallel = np.abs((headings[chosen[query]] * headings[twin].conj()).imag) < _LINE_SINE
    is_chosen = np.isin(np.arange(len(owners)), chosen)
    inside = ((middles >= cell[:2]) & (middles < cell[2:])).all(axis=1)
    lines = []
    for index, looked, twins in zip(
        chosen, lookers, grouped(np.stack([query, twin])[:, parallel], len(chosen)), strict=True
    ):
        rivals = twins[is_chosen[twins] & (owners[twins] != owners[index])]
        if not inside[index] or any((lengths[rival], rival) > (lengths[index], index) for rival in rivals):
            continue
        confidence, history = sightings.summary({index, *twins})
        if history["views"] > 1 or looked < _QUORUM:
            properties = {
                **sightings.elements[index].properties,
                "length_m": round(lengths[index], 1),
                **history,
            }
            lines.append(Element(sightings.shapes[index], "line", confidence, properties))
    return lines
