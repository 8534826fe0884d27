"""What each frame saw, put on the ground, and the vote between frames."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import cv2
import numpy as np
import shapely

from uav_fusion.elements import Element
from uav_fusion.mapping.placement import Placement
from uav_fusion.mapping.plane import Grid
from uav_fusion.mapping.records import utc_text
from uav_fusion.mapping.vantage import Lattice

_MAJORITY = 0.46
_FRACTION_BITS = 4


@dataclass(eq=False)
class Witness:
    """A frame's answer about one class: its `elements`, in pixels, are all that it saw."""

    frame: Placement
    elements: Sequence[Element]
    _drawn: dict[Callable[..., np.ndarray], np.ndarray] = field(default_factory=dict)

    @cached_property
    def shapes(self) -> np.ndarray:
        """The elements' shapes on the ground."""
        shapes = np.array([element.shape for element in self.elements], object)
        if len(shapes) and self.elements[0].class_name != "line":
            # What is straight in a distorted frame is not straight on the ground.
            shapes = shapely.segmentize(shapes, max(self.frame.info.size) / 8)
        shapes = shapely.transform(
            shapes, lambda pixels: self.frame.to_ground(pixels) if len(pixels) else pixels
        )
        broken = ~shapely.is_valid(shapes)
        shapes[broken] = shapely.buffer(shapes[broken], 0)
        return shapes

    def areas(self, style: Callable[["Witness"], np.ndarray]) -> np.ndarray:
        """The polygons that `style` makes of the shapes. They are made once."""
        if style not in self._drawn:
            self._drawn[style] = shapely.get_parts(style(self)) if self.elements else self.shapes
        return self._drawn[style]


def _filled(polygons: np.ndarray, grid: Grid, window: tuple[slice, slice]) -> np.ndarray:
    rows, columns = window
    mask = np.zeros((rows.stop - rows.start, columns.stop - columns.start), np.uint8)
    points, rings = shapely.get_coordinates(shapely.get_rings(polygons), return_index=True)
    pixels = (grid.to_pixels(points) - (columns.start, rows.start)).clip(-30_000, 30_000)
    fixed = np.rint(pixels * 2**_FRACTION_BITS).astype(np.int32)
    outlines = np.split(fixed, np.flatnonzero(np.diff(rings)) + 1)
    return cv2.fillPoly(mask, outlines, 1, shift=_FRACTION_BITS) if len(points) else mask


def vote(
    witnesses: Sequence[Witness], grid: Grid, *styles: Callable[[Witness], np.ndarray]
) -> list[np.ndarray]:
    """For each style, the pixels that it covers in most views of at least one flight.

    Flights vote apart, so that a later one never withdraws what an earlier one found.
    """
    lattice, won = Lattice(grid), [np.zeros(grid.shape, bool) for _ in styles]
    for flight in {witness.frame.flight for witness in witnesses}:
        cast, *ayes = np.zeros((1 + len(styles), *grid.shape), np.float32)
        for witness in (witness for witness in witnesses if witness.frame.flight == flight):
            vantage = lattice.vantage(witness.frame)
            nodes, window = lattice.extent(vantage.merit > 0)
            if not cast[window].size:
                continue
            # Near its edge a frame sees half a house, and is often wrong about it.
            weight = lattice.spread((vantage.merit * vantage.inset)[nodes])
            cv2.accumulate(weight, cast[window], _filled(np.array([witness.frame.footprint]), grid, window))
            for aye, style in zip(ayes, styles, strict=True):
                cv2.accumulate(weight, aye[window], _filled(witness.areas(style), grid, window))
        for mask, aye in zip(won, ayes, strict=True):
            mask |= aye > _MAJORITY * cast
    return won


class Sightings:
    """All the witnesses' elements in one index. `frames`, `elements` and `shapes` run in step."""

    def __init__(self, witnesses: Sequence[Witness]) -> None:
        self.frames = [witness.frame for witness in witnesses for _ in witness.elements]
        self.elements = [element for witness in witnesses for element in witness.elements]
        self.shapes = np.concatenate([witness.shapes for witness in witnesses])
        self.tree = shapely.STRtree(self.shapes)

    def summary(self, indices: Iterable[int]) -> tuple[float, dict[str, Any]]:
        """The confidence and the history of an element that these sightings show."""
        indices = list(indices)
        frames = {self.frames[index].key: self.frames[index].info for index in indices}.values()
        dates = sorted(filter(None, (utc_text(info.stamp_ns) for info in frames))) or [None]
        history = {
            "views": len(frames),
            "drones": sorted({info.id.drone for info in frames}),
            "first_seen": dates[0],
            "last_seen": dates[-1],
        }
        return sum(self.elements[index].confidence for index in indices) / len(indices), history


def grouped(pairs: np.ndarray, count: int) -> list[np.ndarray]:
    """For each of `count` queries, its hits in order, from the 2×N answer of an index."""
    pairs = pairs[:, np.lexsort(pairs[::-1])]
    return np.split(pairs[1], np.searchsorted(pairs[0], np.arange(1, count)))[:count]
