"""One round of the ant colony, step by step.

Each step waits for the last, so the time goes by the length of that chain: it is kept in 32-bit floats, and
indices are unsigned, so that numba does not test for one from the end.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import float32, uint64

from uav_fusion.jit import fast_kernel, kernel_part
from uav_fusion.lines.gradients import SKEW
from uav_fusion.lines.scratch import scratch

WALL = 255
"""In `visited`, on no-data. A route leaves 2·turn on and beside it, and a walk in vain one less."""

ONE_UNIT = 2**16 - 1
"""Of laid pheromone."""

_LAID_SHIFT, _LENGTH_CELLS, _LAST_LENGTH_CELL = 6, 16, 1024
LAID_SHARES = np.linspace(0, 1, (ONE_UNIT >> _LAID_SHIFT) + 1, dtype=float32)
STEP_LENGTHS = 1 + np.arange(_LAST_LENGTH_CELL + 1, dtype=float32) / _LENGTH_CELLS

_CONTRAST_WEIGHT = float32(24)  # k: how much longer a step counts for losing all of the edge's contrast.
_DIAGONAL = float32(0.75)  # From this slope on, the pixel straight ahead is the diagonal one.
_STEEPEST = float32(1.5)
_FADED = float32(0.2)  # Of the route's mean contrast.
_ZERO, _ONE = float32(0), float32(1)


class Colony(NamedTuple):
    tau_alpha: np.ndarray  # τ^α at each of LAID_SHARES; the paper writes F for τ
    eta_beta: np.ndarray  # η^β at each of STEP_LENGTHS; the paper writes L for η
    turn: int
    seed: int
    floor: float
    shortest: int
    greedy: bool


class Walks(NamedTuple):
    """Route i is `pixels[starts[i]:starts[i + 1]]`, in flat indices. `sideways` is the step across it."""

    pixels: np.ndarray
    starts: np.ndarray
    sideways: np.ndarray


def walk(
    gradient: np.ndarray,
    laid: np.ndarray,
    visited: np.ndarray,
    colony: Colony,
    earlier: Walks,
    order: np.ndarray,
    patience: np.ndarray,
) -> tuple[Walks, np.ndarray]:
    """An ant runs along each of the `earlier` routes in `order`, and walks on from both its ends.

    It stops after `patience` weak steps in a row. Returns the new routes, and the sum of each one's contrast.
    """
    longest, ants = max(visited.shape), len(order)
    pixels = scratch("routes", (visited.size + longest,), np.int32)
    room = Walks(pixels, np.zeros(ants + 1, np.int32), np.empty(ants, np.int32))
    contrasts, route = np.empty(ants, float32), np.empty(3 * longest, np.int32)
    ground = gradient, laid, visited.ravel(), visited.shape[1]
    # Plain tuples: numba's cache names the types of arguments, and cannot be read once one is renamed.
    count = _walk(*ground, tuple(colony), tuple(earlier), order, patience, route, tuple(room), contrasts)
    starts = room.starts[: count + 1]
    return Walks(pixels[: starts[-1]].copy(), starts, room.sideways[:count]), contrasts[:count]


@kernel_part
def _contrast(x: float32, y: float32, normal_x: float32, normal_y: float32) -> float32:
    """The gradient (x, y) along the unit normal, less a penalty for any across it."""
    return x * normal_x + y * normal_y - SKEW * abs(x * normal_y - y * normal_x)


@kernel_part
def _heading(sum_x: float32, sum_y: float32, count: int, upright: bool) -> tuple[float32, ...]:
    """From the sum of a route's gradients: its unit normal, 1 / its contrast, and its sideways slope."""
    inverse = _ONE / np.sqrt(sum_x * sum_x + sum_y * sum_y + _ONE)
    along, across = (sum_y, sum_x) if upright else (sum_x, sum_y)
    slope = min(_STEEPEST, max(-_STEEPEST, -along * across / (across * across + _ONE)))
    return sum_x * inverse, sum_y * inverse, float32(count) * inverse, slope


@kernel_part
def _length_cell(swerve: float32, shortfall: float32) -> np.uint32:
    """Where a step of length D = 1 + |swerve| + k·shortfall stands among `STEP_LENGTHS`."""
    cell = (abs(swerve) + _CONTRAST_WEIGHT * shortfall) * float32(_LENGTH_CELLS)
    return np.uint32(min(cell, float32(_LAST_LENGTH_CELL)))


@kernel_part
def _choose(left: float32, ahead: float32, right: float32, random: uint64, greedy: bool) -> int:
    """-1, 0 or 1, with probabilities in proportion to the three weights."""
    if greedy:
        return 0 if ahead >= max(left, right) else -1 if left > right else 1
    draw = float32(np.int32(random >> uint64(40))) * float32(1 / 2**24) * (left + ahead + right)
    return int(draw >= left) + int(draw >= left + ahead) - 1


@fast_kernel
def _walk(
    gradient: np.ndarray,
    laid: np.ndarray,
    visited: np.ndarray,
    width: int,
    colony: tuple[Any, ...],
    earlier: tuple[np.ndarray, ...],
    order: np.ndarray,
    patience: np.ndarray,
    route: np.ndarray,
    routes: tuple[np.ndarray, ...],
    contrasts: np.ndarray,
) -> int:
    """Fills `routes` and `contrasts`, and counts them. `route` is room for one."""
    tau_alpha, eta_beta, turn, seed, floor, shortest, greedy = colony
    (old_pixels, old_starts, old_sideways), (pixels, starts, sideways) = earlier, routes
    taken, tried, random = 2 * turn, 2 * turn - 1, uint64(256 * seed + turn)
    count, origin = 0, len(route) // 3
    for number in range(len(order)):
        ant = order[number]
        begin, end = old_starts[ant], old_starts[ant + 1]
        while begin < end and visited[uint64(old_pixels[begin])] >= tried:
            begin += 1
        while begin < end and visited[uint64(old_pixels[end - 1])] >= tried:
            end -= 1
        if begin == end or starts[count] > len(visited):
            continue
        side, firm, sum_x, sum_y = old_sideways[ant], end - begin, _ZERO, _ZERO
        upright, forward, first, last = side == 1, width + 1 - side, origin, origin + firm - 1
        for index in range(firm):
            here = route[uint64(origin + index)] = old_pixels[uint64(begin + index)]
            sum_x += float32(gradient[uint64(here), 0])
            sum_y += float32(gradient[uint64(here), 1])

        for way in (1, -1):
            place, weak, drift = last if way > 0 else first, 0, _ZERO
            pixel, heading = np.int64(route[place]), _heading(sum_x, sum_y, firm, upright)
            while weak < patience[ant]:
                # The heading lags a step, so that the processor can work it out while the ant chooses.
                normal_x, normal_y, scale, slope = heading
                heading = _heading(sum_x, sum_y, firm, upright)
                lean = int(slope > _DIAGONAL) - int(slope < -_DIAGONAL)
                aim = drift + float32(way) * (slope - float32(lean))
                pixel += way * (forward + lean * side)
                i, j, k = uint64(pixel - side), uint64(pixel), uint64(pixel + side)
                a = _contrast(float32(gradient[i, 0]), float32(gradient[i, 1]), normal_x, normal_y)
                b = _contrast(float32(gradient[j, 0]), float32(gradient[j, 1]), normal_x, normal_y)
                c = _contrast(float32(gradient[k, 0]), float32(gradient[k, 1]), normal_x, normal_y)
                best = max(max(a, b), c)
                left = eta_beta[_length_cell(aim + _ONE, (best - a) * scale)]
                ahead = eta_beta[_length_cell(aim, (best - b) * scale)]
                right = eta_beta[_length_cell(aim - _ONE, (best - c) * scale)]
                if turn > 1:  # Before that, F is the same everywhere.
                    left *= tau_alpha[laid[i] >> _LAID_SHIFT]
                    ahead *= tau_alpha[laid[j] >> _LAID_SHIFT]
                    right *= tau_alpha[laid[k] >> _LAID_SHIFT]
                random = random * uint64(6364136223846793005) + uint64(1442695040888963407)
                swerve = _choose(left, ahead, right, random, greedy)
                pixel += swerve * side
                passed = visited[uint64(pixel)]
                if passed == WALL:
                    break
                place += way
                route[uint64(place)] = pixel
                if (passed < taken) & (best * scale >= _FADED) & (best >= float32(floor)):
                    sum_x += float32(gradient[uint64(pixel), 0])
                    sum_y += float32(gradient[uint64(pixel), 1])
                    first, last = (first, place) if way > 0 else (place, last)
                    firm, weak, drift = firm + 1, 0, _ZERO
                else:
                    weak, drift = weak + 1, aim - float32(swerve)

        if last - first + 1 < shortest:
            for place in range(first, last + 1):
                spot = uint64(route[uint64(place)])
                visited[spot] = visited[spot] if visited[spot] > tried else tried
            continue
        end = starts[count]
        for place in range(first, last + 1):
            here = pixels[uint64(end)] = route[uint64(place)]
            end += 1
            for spot in (uint64(here - side), uint64(here), uint64(here + side)):
                visited[spot] = visited[spot] if visited[spot] > taken else taken
        contrasts[count], sideways[count] = np.sqrt(sum_x * sum_x + sum_y * sum_y), side
        count += 1
        starts[count] = end
    return count
