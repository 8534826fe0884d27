"""The outer outline of every region, as one point for each pixel side on it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uav_fusion.jit import kernel
from uav_fusion.objects.rules.labels import sums


@dataclass(frozen=True)
class Outlines:
    """Region r's points are rows `starts[r]` to `starts[r + 1]`, clockwise on the screen."""

    area_px: np.ndarray
    """By label, and at least 1. The rest is by point."""
    starts: np.ndarray
    owner: np.ndarray
    points: np.ndarray
    """Complex, x + iy."""
    inside: np.ndarray
    """The pixel inside each point, as an index into the flat image."""
    neighbour: np.ndarray
    """The label outside each point; 0 at no-data and at the picture's edge."""

    @classmethod
    def of(cls, labels: np.ndarray) -> "Outlines":
        framed = np.pad(labels, 1)
        sides = np.count_nonzero(framed[1:] != framed[:-1]) + np.count_nonzero(
            framed[:, 1:] != framed[:, :-1]
        )
        starts, rows = _trace(framed, int(labels.max()) + 1, 2 * int(sides))
        x, y, dx, dy, neighbour = rows.T
        owner = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        area_px = np.maximum(np.bincount(labels.ravel()), 1)
        return cls(
            area_px, starts, owner, x + dx / 2 + 1j * (y + dy / 2), y * labels.shape[1] + x, neighbour.copy()
        )

    @property
    def count(self) -> int:
        """One more than the highest label."""
        return len(self.starts) - 1

    def shifted(self, steps: int) -> np.ndarray:
        """The row of the point `steps` further along each point's outline."""
        rows = np.arange(steps, len(self.owner) + steps)
        first, end = self._bounds
        past = np.flatnonzero(rows >= end if steps > 0 else rows < first)
        rows[past] = first[past] + (rows[past] - first[past]) % (end[past] - first[past])
        return rows

    @cached_property
    def _bounds(self) -> tuple[np.ndarray, np.ndarray]:
        return self.starts[self.owner], self.starts[self.owner + 1]

    @cached_property
    def tangents(self) -> np.ndarray:
        """The smoothed step from each point to the next."""
        return (self.points[self.shifted(2)] - self.points[self.shifted(-2)]) / 4

    @cached_property
    def lengths_px(self) -> np.ndarray:
        """How much of its outline each point stands for."""
        return np.abs(self.tangents)

    @cached_property
    def normals(self) -> np.ndarray:
        """Complex, of length 1, pointing outwards."""
        return -1j * self.tangents / np.maximum(self.lengths_px, 1e-6)

    @cached_property
    def seen_px(self) -> np.ndarray:
        """`lengths_px`, but 0 where the picture ends: such a border says nothing about the region."""
        return self.lengths_px * (self.neighbour > 0)

    @cached_property
    def perimeter_px(self) -> np.ndarray:
        return np.maximum(self.total(self.lengths_px), 1)

    @cached_property
    def seen_perimeter_px(self) -> np.ndarray:
        return np.maximum(self.total(self.seen_px), 1)

    @cached_property
    def extents_px(self) -> np.ndarray:
        """2×N: the sides of each region's bounding rectangle, turned to the way most of its outline runs."""
        fourfold = np.square(np.square(self.normals))
        turned = self.points * np.exp(-0.25j * np.angle(self.mean(fourfold)))[self.owner]
        present = np.flatnonzero(np.diff(self.starts))
        starts, extents = self.starts[present], np.zeros((2, self.count))
        for extent, values in zip(extents, (turned.real, turned.imag), strict=True):
            extent[present] = np.maximum.reduceat(values, starts) - np.minimum.reduceat(values, starts)
        return extents

    def total(self, values: np.ndarray) -> np.ndarray:
        """The sum, by region, of values given by point."""
        return sums(self.owner, values, self.count)

    def mean(self, values: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """The mean along each region's seen outline, of values given by point."""
        if weights is None:
            return self.total(values * self.seen_px) / self.seen_perimeter_px
        return self.total(values * self.seen_px * weights) / np.maximum(self.total(self.seen_px * weights), 1)


@kernel
def _trace(framed: np.ndarray, count: int, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows of x, y, the outward step and the label there, for labels with a frame of zeros around them."""
    first = np.zeros((count, 2), np.int64)
    for y in range(framed.shape[0] - 2, 0, -1):
        for x in range(framed.shape[1] - 2, 0, -1):
            first[framed[y, x], 0], first[framed[y, x], 1] = x, y
    starts = np.zeros(count + 1, np.int64)
    rows = np.empty((most, 5), np.int32)
    size = 0
    for label in range(1, count):
        x, y, dx, dy = first[label, 0], first[label, 1], 0, -1
        while x > 0:
            rows[size, 0], rows[size, 1], rows[size, 2], rows[size, 3] = x - 1, y - 1, dx, dy
            rows[size, 4] = framed[y + dy, x + dx]
            size += 1
            if framed[y + dx, x - dy] != label:
                dx, dy = -dy, dx
            elif framed[y + dx + dy, x - dy + dx] != label:
                x, y = x - dy, y + dx
            else:
                x, y, dx, dy = x - dy + dx, y + dx + dy, dy, -dx
            if x == first[label, 0] and y == first[label, 1] and dy == -1:
                break
        starts[label + 1] = size
    return starts, rows[:size]
