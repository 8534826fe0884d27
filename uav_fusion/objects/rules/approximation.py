"""Step 5: approximate outlines by lines and arcs, more coarsely the larger the region."""

from dataclasses import dataclass

import numpy as np

from uav_fusion.jit import kernel
from uav_fusion.objects.rules.outlines import Outlines

# An arc must fit this much closer than a line has to, or it would round off corners.
_ARC_TOLERANCE = 0.6
_LEAST_ARC_POINTS = 12


@dataclass(frozen=True)
class Pieces:
    """The lines and arcs of all outlines, in order."""

    owner: np.ndarray
    first: np.ndarray
    """The outline point at which it starts."""
    chord: np.ndarray
    """Complex: from its start to its end."""
    is_arc: np.ndarray
    following: np.ndarray
    """The row of the next piece of the same outline."""
    of_point: np.ndarray
    """The row of the piece that each outline point lies on."""


def approximate(outlines: Outlines, tolerances_px: np.ndarray) -> Pieces:
    """Pieces that stray from each region's outline by no more than its tolerance."""
    kinds = _piece_starts(outlines.points, outlines.starts, tolerances_px)
    first = np.flatnonzero(kinds)
    owner = outlines.owner[first]
    bounds = np.searchsorted(owner, np.arange(outlines.count + 1))
    following = np.arange(1, len(first) + 1)
    following = np.where(following == bounds[owner + 1], bounds[owner], following)
    of_point = np.cumsum(kinds > 0) - 1
    # The points before an outline's first corner lie on its last piece.
    of_point = np.where(of_point < bounds[outlines.owner], bounds[outlines.owner + 1] - 1, of_point)
    chord = outlines.points[first[following]] - outlines.points[first]
    return Pieces(owner, first, chord, kinds[first] == 2, following, of_point)


@kernel
def _piece_starts(points: np.ndarray, starts: np.ndarray, tolerances_px: np.ndarray) -> np.ndarray:
    """1 where a line starts, 2 where an arc starts, else 0."""
    kinds = np.zeros(len(points), np.uint8)
    stack = np.empty((len(points) + 2, 2), np.int64)
    for label in range(len(starts) - 1):
        ring = points[starts[label] : starts[label + 1]]
        size = len(ring)
        if size == 0:
            continue
        # Two points far apart are corners, wherever the tracing began.
        one = _farthest(ring, ring[0])
        other = _farthest(ring, ring[one])
        low, high = min(one, other), max(one, other)
        stack[0, 0], stack[0, 1], stack[1, 0], stack[1, 1] = low, high, high, low + size
        depth = 2
        while depth:
            depth -= 1
            first, last = stack[depth, 0], stack[depth, 1]
            worst, deviation = _off_line(ring, first, last)
            if deviation <= tolerances_px[label]:
                kinds[starts[label] + first % size] = 1
            elif _fits_arc(ring, first, last, _ARC_TOLERANCE * tolerances_px[label]):
                kinds[starts[label] + first % size] = 2
            else:
                stack[depth, 1], stack[depth + 1, 0], stack[depth + 1, 1] = worst, worst, last
                depth += 2
    return kinds


@kernel
def _farthest(ring: np.ndarray, point: complex) -> int:
    best, most = 0, 0.0
    for index in range(len(ring)):
        step = ring[index] - point
        if step.real**2 + step.imag**2 > most:
            best, most = index, step.real**2 + step.imag**2
    return best


@kernel
def _off_line(ring: np.ndarray, first: int, last: int) -> tuple[int, float]:
    """The point between two that is farthest from the segment that joins them, and how far."""
    start = ring[first % len(ring)]
    chord = ring[last % len(ring)] - start
    length = abs(chord)
    turn = chord.conjugate() * (1 / length)
    worst, most = first, 0.0
    for index in range(first + 1, last):
        point = (ring[index % len(ring)] - start) * turn
        squared = point.imag**2 + max(-point.real, point.real - length, 0.0) ** 2
        if squared > most:
            worst, most = index, squared
    return worst, most**0.5


@kernel
def _fits_arc(ring: np.ndarray, first: int, last: int, tolerance_px: float) -> bool:
    """Whether the points follow the circle through the first, the middle and the last."""
    if last - first < _LEAST_ARC_POINTS:
        return False
    start = ring[first % len(ring)]
    middle, end = ring[(first + last) // 2 % len(ring)] - start, ring[last % len(ring)] - start
    cross = (middle.conjugate() * end).imag
    if abs(cross) < 1e-9:
        return False
    centre = (middle * abs(end) ** 2 - end * abs(middle) ** 2) * (0.5j / cross)
    for index in range(first + 1, last):
        if abs(abs(ring[index % len(ring)] - start - centre) - abs(centre)) > tolerance_px:
            return False
    return True
