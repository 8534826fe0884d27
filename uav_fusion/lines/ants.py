"""The ant colony (Khudov et al. 2023): ants walk along edges, and pheromone gathers on the long, strong ones.

In each round an ant leaves every nest that no other has passed in that round, and walks both ways along its
heading. Of the three pixels ahead it picks one with probability ∝ F^α·L^β, and it stops when the edge fades.
Then pheromone evaporates, and each ant marks its route by the route's length and contrast. Pheromone also
recruits: the next ants leave from the best marked nests first, and cross longer weak stretches.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uav_fusion.jit import fast_kernel
from uav_fusion.lines.gradients import MARGIN_PX, SKEW, GradientField
from uav_fusion.lines.scratch import scratch
from uav_fusion.settings.lines import LineSettings

# `visited` holds 2·round on and beside a route, one less where a walk came to nothing, and this on no-data.
_WALL = 255
_SHORTEST_ROUTE = 7  # Steps; fewer if shorter lines are wanted.
_CONTRAST_WEIGHT = 24.0  # k: how much longer a step counts for losing all of the edge's contrast.
_D0 = 2.0
_LENGTH_CELLS = 16  # For each pixel of D, in the table of L^β.
_LONGEST_STEP = 64
_PHEROMONE_CELLS = 1024  # In the table of F^α.
_DIAGONAL = 0.75  # From this slope on, the pixel straight ahead is the diagonal one.
_FADED = 0.2  # Of the route's mean contrast.
_FULL_DEPOSIT = 150.0  # Length times contrast, in floors.
_PATIENCE = 1.0  # Weak steps in a row, without pheromone.
_STAMINA = 5.0  # Further ones, for each unit of pheromone laid at the nest.


@dataclass(frozen=True)
class Trails:
    """Routes, each in walking order. Route i is `starts[i]:starts[i + 1]` of `pixels` and `points`.

    `pixels` are flat indices, and `points` the (x, y) of the edge's crest beside each.
    """

    pixels: np.ndarray
    points: np.ndarray
    starts: np.ndarray


class _Colony(NamedTuple):
    tau_alpha: np.ndarray  # τ^α by pheromone; the paper writes F for τ
    eta_beta: np.ndarray  # η^β by step length D; the paper writes L for η
    floor: float
    unmarked: float  # F where no ant has been
    shortest: int
    greedy: bool


def colony_trails(field: GradientField, settings: LineSettings) -> Trails:
    """The routes of the colony's last round."""
    return _explore(field, settings, settings.rounds, greedy=False)


def greedy_trails(field: GradientField, settings: LineSettings) -> Trails:
    """The routes of walkers that always take the shortest step, and know no pheromone."""
    return _explore(field, settings, 1, greedy=True)


def attractiveness(length: np.ndarray, rule: str) -> np.ndarray:
    """L for steps of length D."""
    if rule == "inverse":
        return 1 / length
    # The paper prints the logistic rule with e^(-D/D₀), which would draw ants to the longest step.
    return 1 / (1 + (length / _D0 if rule == "hyperbolic" else np.exp(length / _D0)))


def _explore(field: GradientField, settings: LineSettings, rounds: int, greedy: bool) -> Trails:
    height, width = field.usable.shape
    visited = scratch("visited", (height, width), np.uint8)
    visited.fill(_WALL)
    inside = np.s_[MARGIN_PX:-MARGIN_PX, MARGIN_PX:-MARGIN_PX]
    np.subtract(field.usable[inside].view(np.uint8), 1, out=visited[inside])  # 0 wraps round to _WALL.
    pheromone = scratch("pheromone", (height * width,), np.float32)
    pheromone.fill(settings.initial_pheromone)
    tau_alpha, eta_beta = _tables(settings)
    shortest = min(_SHORTEST_ROUTE, int(settings.min_length_px))
    colony = _Colony(tau_alpha, eta_beta, field.floor, settings.initial_pheromone, shortest, greedy)
    gradient, nests = field.gradient.reshape(-1, 2), field.ridges()

    for turn in range(1, rounds + 1):
        pixels, starts, worths, sideways = _walk(
            gradient, width, pheromone, visited.ravel(), turn, nests, colony, settings.seed
        )
        if turn < rounds:
            _renew(pheromone, settings.evaporation, pixels, starts, worths)
            colony = colony._replace(unmarked=colony.unmarked * (1 - settings.evaporation))
            nests = _recruit(field, nests, pheromone, colony.unmarked)
    return Trails(pixels, _crests(gradient, width, pixels, starts, sideways), starts)


def _tables(settings: LineSettings) -> tuple[np.ndarray, np.ndarray]:
    pheromones = (np.arange(_PHEROMONE_CELLS + 1) + 0.5) / _PHEROMONE_CELLS
    lengths = 1 + np.arange(_LONGEST_STEP * _LENGTH_CELLS + 1) / _LENGTH_CELLS
    return pheromones**settings.alpha, attractiveness(lengths, settings.attractiveness) ** settings.beta


def _recruit(field: GradientField, nests: np.ndarray, pheromone: np.ndarray, unmarked: float) -> np.ndarray:
    """The nests that lie on a trail, best marked first."""
    marks = pheromone[nests]
    kept = marks >= min(1.0, unmarked * 1.001 + 1e-9)
    return field.in_order(nests[kept], (15.9 * (1 - marks[kept])).astype(np.uint8))


@fast_kernel
def _renew(
    pheromone: np.ndarray, evaporation: float, pixels: np.ndarray, starts: np.ndarray, worths: np.ndarray
) -> None:
    """F ← (1 - ρ)·F + ΣΔF, capped at 1: unbounded, it would collapse into dots."""
    kept = np.float32(1 - evaporation)
    for pixel in range(len(pheromone)):
        pheromone[pixel] *= kept
    for route in range(len(worths)):
        for index in range(starts[route], starts[route + 1]):
            pixel = pixels[index]
            pheromone[pixel] = min(1.0, pheromone[pixel] + worths[route])


@fast_kernel
def _contrast(x: int, y: int, normal_x: float, normal_y: float) -> float:
    """The gradient (x, y) along the unit normal, less a penalty for any across it."""
    return x * normal_x + y * normal_y - SKEW * abs(x * normal_y - y * normal_x)


@fast_kernel
def _heading(sum_x: float, sum_y: float, count: int, upright: bool) -> tuple[float, float, float, float]:
    """From the sum of a route's gradients: its unit normal, 1 / its contrast, and its sideways slope."""
    inverse = 1 / np.sqrt(sum_x * sum_x + sum_y * sum_y + 1)
    along, across = (sum_y, sum_x) if upright else (sum_x, sum_y)
    slope = -along * across / (across * across + 1)
    return sum_x * inverse, sum_y * inverse, count * inverse, min(1.5, max(-1.5, slope))


@fast_kernel
def _length_cell(swerve: float, shortfall: float) -> np.uint32:
    """Where a step of length D = 1 + |swerve| + k·shortfall stands in the table of L^β."""
    return np.uint32(min(abs(swerve) + _CONTRAST_WEIGHT * shortfall, _LONGEST_STEP) * _LENGTH_CELLS)


@fast_kernel
def _pheromone_cell(pheromone: float) -> np.uint32:
    return np.uint32(pheromone * _PHEROMONE_CELLS)


@fast_kernel
def _choose(left: float, ahead: float, right: float, chance: float, greedy: bool) -> int:
    """-1, 0 or 1, with probabilities in proportion to the three weights. `chance` is uniform in 0..1."""
    if greedy:
        return 0 if ahead >= max(left, right) else -1 if left > right else 1
    draw = chance * (left + ahead + right)
    return int(draw >= left) + int(draw >= left + ahead) - 1


@fast_kernel
def _walk(
    gradient: np.ndarray,
    width: int,
    pheromone: np.ndarray,
    visited: np.ndarray,
    turn: int,
    nests: np.ndarray,
    colony: _Colony,
    seed: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """One round. Returns the routes' pixels and starts, and each route's deposit and index step sideways."""
    longest = max(width, len(visited) // width)
    pixels, route = np.empty(len(visited) + longest, np.int32), np.empty(2 * longest + 1, np.int32)
    starts, sideways = np.zeros(len(nests) + 1, np.int32), np.empty(len(nests), np.int32)
    worths, routes = np.empty(len(nests), np.float32), 0
    tau_alpha, eta_beta, random = colony.tau_alpha, colony.eta_beta, np.uint64(256 * seed + turn)
    taken, tried = 2 * turn, 2 * turn - 1

    for nest in nests:
        if visited[nest] >= tried or starts[routes] > len(visited):
            continue
        sum_x, sum_y = float(gradient[nest, 0]), float(gradient[nest, 1])
        upright = abs(sum_x) >= abs(sum_y)
        forward, side = (width, 1) if upright else (1, width)
        patience = _PATIENCE + _STAMINA * (pheromone[nest] - colony.unmarked) + 1e-3
        route[longest], first, last, firm = nest, longest, longest, 1

        for way in (1, -1):
            pixel, place, weak, drift = np.int64(nest), longest, 0, 0.0
            heading = _heading(sum_x, sum_y, firm, upright)
            while weak <= patience:
                # The heading lags a step, so that the processor can work it out while the ant chooses.
                normal_x, normal_y, scale, slope = heading
                heading = _heading(sum_x, sum_y, firm, upright)
                lean = int(slope > _DIAGONAL) - int(slope < -_DIAGONAL)
                aim = drift + way * (slope - lean)
                pixel += way * (forward + lean * side)
                # Unsigned, so that numba does not test for an index from the end.
                i, j, k = np.uint64(pixel - side), np.uint64(pixel), np.uint64(pixel + side)
                a = _contrast(gradient[i, 0], gradient[i, 1], normal_x, normal_y)
                b = _contrast(gradient[j, 0], gradient[j, 1], normal_x, normal_y)
                c = _contrast(gradient[k, 0], gradient[k, 1], normal_x, normal_y)
                best = max(a, b, c)
                random = random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
                swerve = _choose(
                    tau_alpha[_pheromone_cell(pheromone[i])]
                    * eta_beta[_length_cell(aim + 1, (best - a) * scale)],
                    tau_alpha[_pheromone_cell(pheromone[j])]
                    * eta_beta[_length_cell(aim, (best - b) * scale)],
                    tau_alpha[_pheromone_cell(pheromone[k])]
                    * eta_beta[_length_cell(aim - 1, (best - c) * scale)],
                    np.int64(random >> np.uint64(40)) / 2**24,
                    colony.greedy,
                )
                pixel += swerve * side
                passed = visited[np.uint64(pixel)]
                if passed == _WALL:
                    break
                place += way
                route[place] = pixel
                if passed < taken and best * scale >= _FADED and best >= colony.floor:
                    sum_x += gradient[np.uint64(pixel), 0]
                    sum_y += gradient[np.uint64(pixel), 1]
                    first, last, firm, weak, drift = min(first, place), max(last, place), firm + 1, 0, 0.0
                else:
                    weak, drift = weak + 1, aim - swerve

        if last - first + 1 < colony.shortest:
            for place in range(first, last + 1):
                visited[route[place]] = max(visited[route[place]], tried)
            continue
        end = starts[routes]
        for place in range(first, last + 1):
            pixel = route[place]
            pixels[end] = pixel
            end += 1
            for beside in range(pixel - side, pixel + side + 1, side):
                visited[np.uint64(beside)] = max(visited[np.uint64(beside)], taken)
        worths[routes] = np.sqrt(sum_x * sum_x + sum_y * sum_y) / (colony.floor * _FULL_DEPOSIT)
        sideways[routes] = side
        routes += 1
        starts[routes] = end
    return pixels[: starts[routes]].copy(), starts[: routes + 1], worths[:routes], sideways[:routes]


@fast_kernel
def _crests(
    gradient: np.ndarray, width: int, pixels: np.ndarray, starts: np.ndarray, sideways: np.ndarray
) -> np.ndarray:
    """Each pixel moved sideways to the top of a parabola through three gradient magnitudes."""
    points = np.empty((len(pixels), 2), np.float32)
    for route in range(len(sideways)):
        side = sideways[route]
        axis = 0 if side == 1 else 1
        for index in range(starts[route], starts[route + 1]):
            pixel = pixels[index]
            a = abs(float(gradient[np.uint64(pixel - side), axis]))
            b = abs(float(gradient[np.uint64(pixel), axis]))
            c = abs(float(gradient[np.uint64(pixel + side), axis]))
            shift = min(1.0, max(-1.0, 0.5 * (c - a) / max(2 * b - a - c, 0.2 * b + 1)))
            row = np.uint32(pixel) // np.uint32(width)
            points[index, 0], points[index, 1] = pixel - row * width + (1 - axis) * shift, row + axis * shift
    return points
