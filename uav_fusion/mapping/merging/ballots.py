"""Draw polygons' votes on a grid, row by row, each pixel by its centre."""

from typing import NamedTuple

import numpy as np
import shapely

from uav_fusion.jit import fast_kernel

BLOCK_PX = 4
"""A view has one weight for each block of this many pixels a side."""

_LONGEST_MITRE, _LEAST_INRADIUS = 3.0, 1.3


class Rings(NamedTuple):
    """Closed rings' N×2 points, with the inside on their left. `starts` bounds each polygon's points.

    A ring's last point is marked in `is_last`. `mitres` move each point a unit inwards from both sides.
    """

    points: np.ndarray
    is_last: np.ndarray
    starts: np.ndarray
    mitres: np.ndarray
    inradii: np.ndarray

    @classmethod
    def of(cls, shapes: np.ndarray) -> "Rings":
        rings, polygons = shapely.get_rings(parts := shapely.get_parts(shapes), return_index=True)
        is_outer = np.diff(polygons, prepend=-1) > 0
        turned = shapely.is_ccw(rings) != is_outer
        rings[turned] = shapely.reverse(rings[turned])
        points, owners = shapely.get_coordinates(rings, return_index=True)
        is_last = np.diff(owners, append=-1) != 0
        starts = np.append(np.searchsorted(owners, np.flatnonzero(is_outer)), len(points))
        inradii = 2 * shapely.area(parts) / (shapely.length(parts) + 1e-9)
        return cls(points, is_last, starts, _mitres(points, is_last), inradii[polygons[owners]])

    def shrunk(self, inset: float) -> np.ndarray:
        """A small polygon would come out on the other side of its middle, so it is made to vanish."""
        return (self.points + inset * self.mitres) * (self.inradii > _LEAST_INRADIUS * inset)[:, None]


@fast_kernel
def _mitres(points: np.ndarray, is_last: np.ndarray) -> np.ndarray:
    mitres, first = np.zeros_like(points), 0
    for last in np.flatnonzero(is_last):
        for at in range(first, last):
            before = at - 1 if at > first else last - 1
            ax, ay = points[at, 0] - points[before, 0], points[at, 1] - points[before, 1]
            bx, by = points[at + 1, 0] - points[at, 0], points[at + 1, 1] - points[at, 1]
            a, b = np.sqrt(ax * ax + ay * ay) + 1e-9, np.sqrt(bx * bx + by * by) + 1e-9
            scale = 1 / max(1 + (ax * bx + ay * by) / (a * b), 2 / _LONGEST_MITRE**2)
            mitres[at, 0], mitres[at, 1] = -scale * (ay / a + by / b), scale * (ax / a + bx / b)
        mitres[last], first = mitres[first], int(last) + 1
    return mitres


@fast_kernel
def cast(
    pixels: np.ndarray,
    is_last: np.ndarray,
    starts: np.ndarray,
    weights: np.ndarray,
    votes: np.ndarray,
    stamps: np.ndarray,
    stamp: int,
) -> None:
    """Add a view's `weights` to the `votes` inside its polygons. `stamps` allow it one vote a pixel.

    What shrinking has turned inside out winds the other way, and gets no vote.
    """
    height, width = votes.shape
    for polygon in range(len(starts) - 1):
        own = pixels[starts[polygon] : starts[polygon + 1]]
        left, right = max(int(np.ceil(own[:, 0].min())), 0), min(int(np.ceil(own[:, 0].max())), width)
        top, bottom = max(int(np.ceil(own[:, 1].min())), 0), min(int(np.ceil(own[:, 1].max())), height)
        if left >= right or top >= bottom:
            continue
        crossings = np.zeros((bottom - top, right - left + 1), np.int8)
        for at in range(len(own) - 1):
            x, y, dx, dy = own[at, 0], own[at, 1], own[at + 1, 0] - own[at, 0], own[at + 1, 1] - own[at, 1]
            first, stop = int(np.ceil(min(y, own[at + 1, 1]))), int(np.ceil(max(y, own[at + 1, 1])))
            for row in range(max(first, top), top if is_last[starts[polygon] + at] else min(stop, bottom)):
                column = min(max(int(np.ceil(x + (row - y) * dx / dy)), left), right)
                crossings[row - top, column - left] += 1 if dy > 0 else -1
        for row in range(top, bottom):
            winding = 0
            for column in range(left, right):
                winding += crossings[row - top, column - left]
                if winding > 0 and stamps[row, column] != stamp:
                    stamps[row, column] = stamp
                    votes[row, column] += weights[row // BLOCK_PX, column // BLOCK_PX]


@fast_kernel
def divide(votes: np.ndarray, totals: np.ndarray, seen: np.ndarray) -> None:
    """Turn styles×H×W votes into shares of their blocks' `totals`, and into NaN where nothing was `seen`."""
    spread = np.empty(totals.shape[1] * BLOCK_PX, np.float32)
    for y in range(len(seen)):
        for x in range(len(spread) if y % BLOCK_PX == 0 else 0):
            spread[x] = totals[y // BLOCK_PX, x // BLOCK_PX]
        for style in range(len(votes)):
            out, is_seen = votes[style, y], seen[y]
            for x in range(len(out)):
                out[x] = out[x] / spread[x] if is_seen[x] else np.float32(np.nan)
