"""What each frame saw, put on the ground, and the vote between frames."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import cv2
import numpy as np
import shapely

from uav_fusion.elements import Element, shapes_of
from uav_fusion.mapping.merging.ballots import BLOCK_PX, Rings, cast, divide
from uav_fusion.mapping.ortho.warp_grid import STEP_PX, WarpGrid
from uav_fusion.mapping.plane import GroundGrid, grow
from uav_fusion.mapping.posed_frame import PosedFrame
from uav_fusion.messages.frame import utc_text

MAJORITY = 0.46
_FRACTION_BITS = 4
_NODES_ACROSS = 32

_date_of = lru_cache(256)(utc_text)


@lru_cache(256)
def coarse_weights(frame: PosedFrame) -> tuple[GroundGrid, np.ndarray, np.ndarray]:
    """A coarse grid over the frame, with its view's `weight` and `inset` there."""
    west, south, east, north = box = frame.footprint.bounds
    gsd_m = max(east - west, north - south) / _NODES_ACROSS / STEP_PX
    warp_grid = WarpGrid(GroundGrid.around(grow(box, STEP_PX * gsd_m), gsd_m, STEP_PX), None)
    view_weights = warp_grid.view_weights(frame)
    return warp_grid.nodes, view_weights.weight.astype(np.float32), view_weights.inset.astype(np.float32)


class Style(NamedTuple):
    """The polygons that stand for a frame's detections in a vote, shrunk by `inset_m`."""

    polygons: Callable[["Detections"], np.ndarray]
    inset_m: float = 0.0


def _own_shapes(voter: "Detections") -> np.ndarray:
    return voter.shapes


BODIES = Style(_own_shapes)


@dataclass(eq=False)
class Detections:
    """A frame's answer about one class: its `elements`, in pixels, are all that it saw."""

    frame: PosedFrame
    elements: Sequence[Element]
    _rings: dict[Callable, Rings] = field(default_factory=dict)

    @cached_property
    def shapes(self) -> np.ndarray:
        """The elements' shapes on the ground."""
        shapes = shapes_of(self.elements)
        if not len(shapes):
            return shapes
        if self.elements[0].class_name != "line":
            # What is straight in a distorted frame is not straight on the ground.
            shapes = shapely.segmentize(shapes, max(self.frame.info.size) / 8)
        shapes = shapely.transform(shapes, self.frame.to_ground)
        broken = ~shapely.is_valid(shapes)
        shapes[broken] = shapely.buffer(shapes[broken], 0)
        return shapes

    @cached_property
    def ends(self) -> np.ndarray:
        """N×2×2: where each line starts and ends."""
        points, owners = shapely.get_coordinates(self.shapes, return_index=True)
        numbers = np.arange(len(self.shapes))
        firsts, lasts = np.searchsorted(owners, numbers), np.searchsorted(owners, numbers, "right") - 1
        return points[np.column_stack([firsts, lasts])]

    def rings(self, style: Style) -> Rings:
        if style.polygons not in self._rings:
            self._rings[style.polygons] = Rings.of(style.polygons(self))
        return self._rings[style.polygons]

    def weights(self, grid: GroundGrid) -> np.ndarray:
        """Near its edge a frame sees half a house, and is often wrong about it."""
        nodes, weight, inset = coarse_weights(self.frame)
        to_nodes = (np.linalg.inv(nodes.matrix) @ grid.matrix)[:2]
        return cv2.warpAffine(
            weight * inset, to_nodes, grid.size, flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        )


def shares(voters: Sequence[Detections], grid: GroundGrid, *styles: Style) -> dict[int, np.ndarray]:
    """For each flight, styles×H×W: the share of its views in which a style covers a pixel; NaN if none.

    Flights vote apart, so that a later one never withdraws what an earlier one found.
    """
    size = grid.size[0] // BLOCK_PX + 1, grid.size[1] // BLOCK_PX + 1
    blocks, by_flight = GroundGrid(grid.west, grid.north, grid.gsd_m * BLOCK_PX, size), {}
    for flight in sorted({voter.frame.flight for voter in voters}):
        totals, seen = np.zeros(blocks.shape, np.float32), np.zeros(grid.shape, np.uint8)
        votes, stamps = (np.zeros((len(styles), *grid.shape), kind) for kind in (np.float32, np.uint16))
        for stamp, voter in enumerate((voter for voter in voters if voter.frame.flight == flight), 1):
            totals += (weights := voter.weights(blocks))
            border = np.rint(grid.to_pixels(voter.frame.border[:, :2]) * 2**_FRACTION_BITS).astype(np.int32)
            cv2.fillPoly(seen, [border], 1, cv2.LINE_8, _FRACTION_BITS)
            for number, style in enumerate(styles if voter.elements else ()):
                rings = voter.rings(style)
                pixels = grid.to_pixels(rings.shrunk(style.inset_m))
                cast(pixels, rings.is_last, rings.starts, weights, votes[number], stamps[number], stamp)
        divide(votes, totals, seen)
        by_flight[flight] = votes
    return by_flight


class PooledDetections:
    """All the voters' elements. `owners` (numbers of voters), `elements` and `shapes` run in step."""

    def __init__(self, voters: Sequence[Detections]) -> None:
        self.owners = np.repeat(np.arange(len(voters)), [len(voter.elements) for voter in voters])
        self.elements = [element for voter in voters for element in voter.elements]
        self.shapes = np.concatenate([np.empty(0, object), *(voter.shapes for voter in voters)])
        self._frames = [voter.frame for voter in voters]

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.shapes)

    def summary(self, indices: np.ndarray) -> tuple[float, dict[str, Any]]:
        """The confidence and the history of an element that these detections show."""
        history = history_of([self._frames[owner] for owner in set(self.owners[indices].tolist())])
        return sum(self.elements[index].confidence for index in indices.tolist()) / len(indices), history


def history_of(frames: Sequence[PosedFrame]) -> dict[str, Any]:
    """The properties of an element that these frames show."""
    dates = [date for frame in frames if (date := _date_of(frame.info.stamp_ns))]
    return {
        "views": len(frames),
        "drones": sorted({frame.info.id.drone for frame in frames}),
        "first_seen": min(dates, default=None),
        "last_seen": max(dates, default=None),
    }


def group_hits(pairs: np.ndarray, count: int) -> list[np.ndarray]:
    """For each of `count` queries, its hits in order, from the 2×N answer of an index."""
    pairs = pairs[:, np.lexsort(pairs[::-1])]
    return np.split(pairs[1], np.searchsorted(pairs[0], np.arange(1, count)))[:count]
