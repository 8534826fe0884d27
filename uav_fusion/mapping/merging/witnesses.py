"""What each frame saw, put on the ground, and the vote between frames."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import cv2
import numpy as np
import shapely

from uav_fusion.elements import Element
from uav_fusion.mapping.placement import Placement
from uav_fusion.mapping.plane import Grid
from uav_fusion.mapping.records import utc_text
from uav_fusion.mapping.vantage import STEP_PX, Lattice

Style = Callable[["Witness"], np.ndarray]
"""Gives the polygons that stand for a witness's shapes in a vote."""

_MAJORITY = 0.46
_FRACTION_BITS = 4
_NODES_ACROSS = 40


@lru_cache(256)
def standing(frame: Placement) -> tuple[Grid, np.ndarray, np.ndarray]:
    """A coarse grid over the frame, with its vantage's `merit` and `inset` there."""
    west, south, east, north = box = frame.footprint.bounds
    lattice = Lattice(Grid.around(box, max(east - west, north - south) / _NODES_ACROSS / STEP_PX, STEP_PX))
    vantage = lattice.vantage(frame)
    return lattice.nodes, vantage.merit.astype(np.float32), vantage.inset.astype(np.float32)


def _footprint(witness: "Witness") -> np.ndarray:
    return np.array([witness.frame.footprint])


@dataclass(eq=False)
class Witness:
    """A frame's answer about one class: its `elements`, in pixels, are all that it saw."""

    frame: Placement
    elements: Sequence[Element]
    _outlines: dict[tuple[Style, float], list[np.ndarray]] = field(default_factory=dict)

    @cached_property
    def shapes(self) -> np.ndarray:
        """The elements' shapes on the ground."""
        shapes = np.array([element.shape for element in self.elements], object)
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
        return points[
            np.column_stack([np.searchsorted(owners, numbers), np.searchsorted(owners, numbers, "right") - 1])
        ]

    def drawn(self, style: Style, grid: Grid) -> np.ndarray:
        """A mask of the style's polygons."""
        # All grids of one size of pixel share their pixels, so the outlines are worked out once.
        home = Grid.around(self.frame.footprint.bounds, grid.gsd_m)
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

    def weights(self, grid: Grid) -> np.ndarray:
        """Near its edge a frame sees half a house, and is often wrong about it."""
        nodes, merit, inset = standing(self.frame)
        to_nodes = (np.linalg.inv(nodes.matrix) @ grid.matrix)[:2]
        return cv2.warpAffine(
            merit * inset, to_nodes, grid.size, flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        )


def vote(witnesses: Sequence[Witness], grid: Grid, *styles: Style) -> list[np.ndarray]:
    """For each style, the pixels that it covers in most views of at least one flight.

    Flights vote apart, so that a later one never withdraws what an earlier one found.
    """
    won = [np.zeros(grid.shape, bool) for _ in styles]
    for flight in {witness.frame.flight for witness in witnesses}:
        cast, *ayes = np.zeros((1 + len(styles), *grid.shape), np.float32)
        for witness in (witness for witness in witnesses if witness.frame.flight == flight):
            window, part = grid.part(witness.frame.footprint.bounds)
            if min(part.size) <= 4:
                continue
            weights = witness.weights(part)
            cv2.accumulate(weights, cast[window], witness.drawn(_footprint, part))
            for aye, style in zip(ayes, styles if witness.elements else (), strict=False):
                cv2.accumulate(weights, aye[window], witness.drawn(style, part))
        for mask, aye in zip(won, ayes, strict=True):
            mask |= aye > _MAJORITY * cast
    return won


class Sightings:
    """All the witnesses' elements. `owners` (numbers of witnesses), `elements` and `shapes` run in step."""

    def __init__(self, witnesses: Sequence[Witness]) -> None:
        self.owners = np.repeat(np.arange(len(witnesses)), [len(witness.elements) for witness in witnesses])
        self.elements = [element for witness in witnesses for element in witness.elements]
        self.shapes = np.concatenate([witness.shapes for witness in witnesses])
        self._drones = [witness.frame.info.id.drone for witness in witnesses]
        self._dates = [utc_text(witness.frame.info.stamp_ns) for witness in witnesses]

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.shapes)

    def summary(self, indices: np.ndarray) -> tuple[float, dict[str, Any]]:
        """The confidence and the history of an element that these sightings show."""
        owners = set(self.owners[indices].tolist())
        dates = [date for owner in owners if (date := self._dates[owner])]
        history = {
            "views": len(owners),
            "drones": sorted({self._drones[owner] for owner in owners}),
            "first_seen": min(dates, default=None),
            "last_seen": max(dates, default=None),
        }
        return sum(self.elements[index].confidence for index in indices.tolist()) / len(indices), history


def grouped(pairs: np.ndarray, count: int) -> list[np.ndarray]:
    """For each of `count` queries, its hits in order, from the 2×N answer of an index."""
    pairs = pairs[:, np.lexsort(pairs[::-1])]
    return np.split(pairs[1], np.searchsorted(pairs[0], np.arange(1, count)))[:count]
