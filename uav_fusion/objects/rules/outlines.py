"""The outer outline of every region, as one point for each pixel side on it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uav_fusion.jit import kernel
from uav_fusion.objects.rules.labels import sums


@dataclass(frozen=True)
class Outlines:
    """Region r's points are rows `starts[r]` to `starts[r + 1]`, clockwise on the screen."""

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
        starts, rows = _trace(framed, int(labels.max()) + 1, 2 * sides)
        x, y, dx, dy, neighbour = rows.T
        owner = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        return cls(starts, owner, x + dx / 2 + 1j * (y + dy / 2), y * labels.shape[1] + x, neighbour.copy())

    @property
    def count(self) -> int:
        """One more than the highest label."""
        return len(self.starts) - 1

    def shifted(self, steps: int) -> np.ndarray:
        """The row of the point `steps` further along each point's outline."""
        first = self.starts[self.owner]
        return first + (np.arange(len(first)) - first + steps) % np.diff(self.starts)[self.owner]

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

    def total(self, values: np.ndarray) -> np.ndarray:
        """The sum, by region, of values given by point."""
        return sums(self.owner, values, self.count)

    def mean(self, values: np.ndarray, weights: np.ndarray | float = 1.0) -> np.ndarray:
        """The mean along each region's seen outline, of values given by point."""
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
