"""Merge straight edges."""

from collections.abc import Sequence

import numpy as np
import shapely

from uav_fusion.elements import Element
from uav_fusion.mapping.merging.voting import Detections, PooledDetections, coarse_weights, group_hits
from uav_fusion.mapping.plane import Bounds

_LINE_REACH_M = 0.75
_LINE_SINE = np.sin(np.radians(8))
# So many frames must look at an edge before its being in only one counts against it.
_QUORUM = 3
_SAR_WEIGHT = 1e-3


def _best_seen(
    voters: Sequence[Detections], owners: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Whether each point's owner has its flight's best view of it, and how many like frames see it well."""
    view_weights, insets = np.zeros((2, len(voters), len(points)))
    for row, voter in enumerate(voters):
        nodes, weight, inset = coarse_weights(voter.frame)
        x, y = np.clip(np.rint(nodes.to_pixels(points)), 0, np.subtract(nodes.size, 1)).astype(int).T
        view_weights[row], insets[row] = weight[y, x], inset[y, x]
    flights = np.array([voter.frame.flight for voter in voters])[:, None]
    is_sar = np.array([voter.frame.sensor == "sar" for voter in voters])[:, None]
    same_flight = flights == flights[owners, 0]
    is_best = (view_weights * np.where(is_sar, _SAR_WEIGHT, 1) * same_flight).argmax(axis=0) == owners
    return is_best, ((insets > 0.2) & same_flight & (is_sar == is_sar[owners, 0])).sum(axis=0)


def _twins(ends: np.ndarray, chosen: np.ndarray) -> list[np.ndarray]:
    """For each chosen line, those that run along it through its middle, itself among them."""
    starts, steps = ends[:, 0] @ (1, 1j), (ends[:, 1] - ends[:, 0]) @ (1, 1j)
    lengths = np.maximum(np.abs(steps), 1e-9)
    headings, middles = steps / lengths, ends[chosen].mean(axis=1)
    low, high = ends.min(axis=1) - _LINE_REACH_M, ends.max(axis=1) + _LINE_REACH_M
    near = np.flatnonzero(((high > middles.min(axis=0)) & (low < middles.max(axis=0))).all(axis=1))
    line, probe = shapely.STRtree(shapely.points(middles)).query(shapely.box(*low[near].T, *high[near].T))
    line = near[line]
    offsets = (middles[probe] @ (1, 1j) - starts[line]) * headings[line].conj()
    beside = (np.abs(offsets.imag) < _LINE_REACH_M) & (np.abs(offsets.real / lengths[line] - 0.5) <= 0.5)
    parallel = np.abs((headings[chosen[probe]] * headings[line].conj()).imag) < _LINE_SINE
    return group_hits(np.stack([probe, line])[:, beside & parallel], len(chosen))


def merge_lines(voters: Sequence[Detections], cell: Bounds, window: Bounds) -> list[Element]:
    """The edges whose middles are in `cell`, each from the frame of its flight that sees it best."""
    if not any(voter.elements for voter in voters):
        return []
    pooled, ends = PooledDetections(voters), np.concatenate([voter.ends for voter in voters])
    owners = pooled.owners
    middles = ends.mean(axis=1)
    lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    # A margin is judged too, so that an edge is not kept on both sides of the cell's border.
    judged = np.flatnonzero(((middles > window[:2]) & (middles < window[2:])).all(axis=1) & (lengths > 0.01))
    is_best, viewer_counts = _best_seen(voters, owners[judged], middles[judged])
    if not len(chosen := judged[is_best]):
        return []
    claims = np.zeros(len(owners))
    claims[chosen] = lengths[chosen] + 1e-9 * chosen
    inside = ((middles >= cell[:2]) & (middles < cell[2:])).all(axis=1)
    lines = []
    for index, looked, twins in zip(
        chosen.tolist(), viewer_counts[is_best], _twins(ends, chosen), strict=True
    ):
        # Where two frames' best parts meet, or two flights overlap, the longer line stands for both.
        if not inside[index] or (claims[twins] > claims[index])[owners[twins] != owners[index]].any():
            continue
        confidence, history = pooled.summary(twins)
        if history["views"] > 1 or looked < _QUORUM:
            properties = {**pooled.elements[index].properties, "length_m": round(lengths[index], 1)} | history
            lines.append(Element(pooled.shapes[index], "line", confidence, properties))
    return lines
