"""What each frame saw, put on the ground, and the vote between frames."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import cv2
import numpy as np
import shapely

from uav_fusion.elements import Element, shapes_of
from uav_fusion.mapping.ortho.warp_grid import STEP_PX, WarpGrid
from uav_fusion.mapping.plane import GroundGrid
from uav_fusion.mapping.posed_frame import PosedFrame
from uav_fusion.messages.frame import utc_text

Style = Callable[["Detections"], np.ndarray]
"""Gives the polygons that stand for a frame's detections in a vote."""

MAJORITY = 0.46
_FRACTION_BITS = 4
_NODES_ACROSS = 40

_date_of = lru_cache(256)(utc_text)


@lru_cache(256)
def coarse_weights(frame: PosedFrame) -> tuple[GroundGrid, np.ndarray, np.ndarray]:
    """A coarse grid over the frame, with its view's `weight` and `inset` there."""
    west, south, east, north = box = frame.footprint.bounds
    gsd_m = max(east - west, north - south) / _NODES_ACROSS / STEP_PX
    warp_grid = WarpGrid(GroundGrid.around(box, gsd_m, STEP_PX))
    view_weights = warp_grid.view_weights(frame)
    return warp_grid.nodes, view_weights.weight.astype(np.float32), view_weights.inset.astype(np.float32)


def bodies(voter: "Detections") -> np.ndarray:
    # OpenCV fills every pixel that an outline touches.
    return shapely.buffer(voter.shapes, -0.1, join_style="mitre")


def _footprint(voter: "Detections") -> np.ndarray:
    return np.array([voter.frame.footprint])


@dataclass(eq=False)
class Detections:
    """A frame's answer about one class: its `elements`, in pixels, are all that it saw."""

    frame: PosedFrame
    elements: Sequence[Element]
    _outlines: dict[tuple[Style, float], list[np.ndarray]] = field(default_factory=dict)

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

    def rasterise(self, style: Style, grid: GroundGrid) -> np.ndarray:
        """A mask of the style's polygons."""
        # All grids of one size of pixel share their pixels, so the outlines are worked out once.
        home = GroundGrid.around(self.frame.footprint.bounds, grid.gsd_m)
        if (style, grid.gsd_m) not in self._outlines:
            points, rings = shapely.get_coordinates(
                shapely.get_rings(shapely.get_parts(style(self))), return_index=True
            )
            fixed = np.rint(home.to_pixels(points) * 2**_FRACTION_BITS).astype(np.int32)
            self._outlines[style, grid.gsd_m] = (
                np.split(fixed, np.flatnonzero(np.diff(rings)) + 1) if len(points) else []
            )
        mask, outlines = np.zeros(grid.shape, np.uint8), self._outlines[style, grid.gsd_m]
        offset = np.rint(grid.to_pixels(home.to_metres(np.zeros(2))) * 2**_FRACTION_BITS).astype(int).tolist()
        return cv2.fillPoly(mask, outlines, 1, cv2.LINE_8, _FRACTION_BITS, offset) if outlines else mask

    def weights(self, grid: GroundGrid) -> np.ndarray:
        """Near its edge a frame sees half a house, and is often wrong about it."""
        nodes, weight, inset = coarse_weights(self.frame)
        to_nodes = (np.linalg.inv(nodes.matrix) @ grid.matrix)[:2]
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        return cv2.warpAffine(weight * inset, to_nodes, grid.size, flags=flags)


def shares(voters: Sequence[Detections], grid: GroundGrid, *styles: Style) -> dict[int, np.ndarray]:
    """For each flight, styles×H×W: the share of its views in which a style covers a pixel; NaN if none.

    Flights vote apart, so that a later one never withdraws what an earlier one found.
    """
    by_flight = {}
    for flight in sorted({voter.frame.flight for voter in voters}):
        votes_cast, votes_for = (
            np.zeros(grid.shape, np.float32),
            np.zeros((len(styles), *grid.shape), np.float32),
        )
        for voter in (voter for voter in voters if voter.frame.flight == flight):
            window, part = grid.part(voter.frame.footprint.bounds)
            if min(part.size) <= 4:
                continue
            weights = voter.weights(part)
            cv2.accumulate(weights, votes_cast[window], voter.rasterise(_footprint, part))
            for votes, style in zip(votes_for, styles if voter.elements else (), strict=False):
                cv2.accumulate(weights, votes[window], voter.rasterise(style, part))
        votes_cast[votes_cast <= 0] = np.nan
        by_flight[flight] = votes_for / votes_cast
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
