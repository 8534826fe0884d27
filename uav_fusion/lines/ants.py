"""The ant colony (Khudov et al. 2023): ants walk along edges, and pheromone gathers on the long, strong ones.

First an ant leaves every nest that no other has passed, and walks both ways along its heading. Of the three
pixels ahead it picks one with probability ∝ F^α·L^β, and it stops when the edge fades. Then pheromone
evaporates, and each ant marks its route by the route's length and contrast. Pheromone also recruits: in later
rounds ants run along the best marked trails first, and from their ends cross longer weak stretches.
"""

from dataclasses import dataclass

import numpy as np

from uav_fusion.jit import fast_kernel
from uav_fusion.lines.gradients import MARGIN_PX, GradientField
from uav_fusion.lines.scratch import scratch
from uav_fusion.lines.walk import LAID_SHARES, ONE_UNIT, STEP_LENGTHS, WALL, Colony, Walks, walk
from uav_fusion.settings.lines import LineSettings

_SHORTEST_ROUTE = 7  # Steps; fewer if shorter lines are wanted.
_D0 = 2.0
_FULL_DEPOSIT = 150.0  # Length times contrast, in floors.
_LEAST_DEPOSIT = 0.15  # A trail with less recruits nobody: its line would be dropped as too faint.
_PATIENCE = 2  # The weak steps in a row that end a walk, without pheromone.
_STAMINA = 5.0  # Further ones, for each unit of pheromone on the trail.
_LEAST_STAMINA = 2  # With less, a recruit would stop about where the ant before it did.


@dataclass(frozen=True)
class Trails:
    """Walks, each in walking order. Route i is `starts[i]:starts[i + 1]` of `pixels` and `points`.

    `pixels` are flat indices, and `points` the (x, y) of the edge's crest beside each.
    """

    pixels: np.ndarray
    points: np.ndarray
    starts: np.ndarray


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
    width = field.usable.shape[1]
    gradient, visited = field.gradient.reshape(-1, 2), _walled(field.usable)
    # F is what is left of F₀, which is the same everywhere, and what the ants have laid.
    unmarked, laid = settings.initial_pheromone, scratch("pheromone", (visited.size,), np.uint16)
    laid.fill(0)
    routes = _nests(field)
    order, patience = np.arange(len(routes.pixels)), np.full(len(routes.pixels), _PATIENCE, np.uint8)

    for turn in range(1, rounds + 1):
        colony = _colony(settings, turn, unmarked, field.floor, greedy)
        routes, contrasts = walk(gradient, laid, visited, colony, routes, order, patience)
        if turn < rounds:
            unmarked *= 1 - settings.evaporation
            deposits = contrasts / (field.floor * _FULL_DEPOSIT)
            _renew(laid, settings.evaporation if turn > 1 else 0, routes, deposits)
            order, patience = _recruit(field, routes, laid, unmarked)
    points = np.empty((len(routes.pixels), 2), np.float32)
    _crests(gradient, width, *routes, points)
    return Trails(routes.pixels, points, routes.starts)


def _walled(usable: np.ndarray) -> np.ndarray:
    visited = scratch("visited", usable.shape, np.uint8)
    np.subtract(usable.view(np.uint8), 1, out=visited)  # 0 wraps round to WALL.
    visited[:MARGIN_PX] = visited[-MARGIN_PX:] = visited[:, :MARGIN_PX] = visited[:, -MARGIN_PX:] = WALL
    return visited


def _nests(field: GradientField) -> Walks:
    """As routes of one pixel each."""
    nests = field.ridges()
    x, y = np.abs(field.gradient.reshape(-1, 2).take(nests, axis=0)).T
    sideways = np.where(x >= y, np.int32(1), np.int32(field.usable.shape[1]))
    return Walks(nests, np.arange(len(nests) + 1, dtype=np.int32), sideways)


def _colony(settings: LineSettings, turn: int, unmarked: float, floor: float, greedy: bool) -> Colony:
    return Colony(
        np.minimum(1, unmarked + LAID_SHARES) ** settings.alpha,
        attractiveness(STEP_LENGTHS, settings.attractiveness) ** settings.beta,
        turn,
        settings.seed,
        floor,
        min(_SHORTEST_ROUTE, int(settings.min_length_px)),
        greedy,
    )


def _recruit(
    field: GradientField, routes: Walks, laid: np.ndarray, unmarked: float
) -> tuple[np.ndarray, np.ndarray]:
    """The routes that draw an ant, best marked first, and each route's patience."""
    middles = routes.pixels[(routes.starts[:-1] + routes.starts[1:]) // 2]
    marks = laid[middles] / ONE_UNIT
    order = field.order_of(middles, (15.9 * (1 - marks)).astype(np.uint8))
    stamina = (_STAMINA * np.minimum(marks, 1 - unmarked) + 1e-3).astype(np.uint8)
    return order[marks[order] >= _LEAST_DEPOSIT], (_PATIENCE + stamina) * (stamina >= _LEAST_STAMINA)


def _renew(laid: np.ndarray, evaporation: float, routes: Walks, deposits: np.ndarray) -> None:
    """F ← (1 - ρ)·F + ΣΔF, capped: unbounded, it would collapse into dots."""
    if evaporation:
        np.multiply(laid, np.float32(1 - evaporation), out=laid, casting="unsafe")
    _deposit(laid, routes.pixels, routes.starts, deposits)


@fast_kernel
def _deposit(laid: np.ndarray, pixels: np.ndarray, starts: np.ndarray, deposits: np.ndarray) -> None:
    for route in range(len(deposits)):
        for index in range(starts[route], starts[route + 1]):
            pixel = np.uint64(pixels[np.uint64(index)])
            total = laid[pixel] + int(deposits[route] * ONE_UNIT)
            laid[pixel] = total if total < ONE_UNIT else ONE_UNIT


@fast_kernel
def _crests(
    gradient: np.ndarray,
    width: int,
    pixels: np.ndarray,
    starts: np.ndarray,
    sideways: np.ndarray,
    points: np.ndarray,
) -> None:
    """Fills `points` with each pixel, moved sideways to the top of a parabola through three gradients."""
    for route in range(len(sideways)):
        side = sideways[route]
        axis = np.uint64(side != 1)
        for index in range(np.uint64(starts[route]), np.uint64(starts[route + 1])):
            pixel = pixels[index]
            a = abs(gradient[np.uint64(pixel - side), axis])
            b = abs(gradient[np.uint64(pixel), axis])
            c = abs(gradient[np.uint64(pixel + side), axis])
            shift = min(1.0, max(-1.0, 0.5 * (c - a) / max(2.0 * b - a - c, 0.2 * b + 1)))
            row = np.uint32(pixel) // np.uint32(width)
            points[index, 0] = pixel - row * width + (0 if axis else shift)
            points[index, 1] = row + (shift if axis else 0)
