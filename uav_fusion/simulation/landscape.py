"""Lay out the river, the streets and the fields, in metres east and north of the town's centre."""

import itertools
from dataclasses import dataclass

import numpy as np
import shapely
from shapely import LineString, Polygon
from shapely.affinity import scale

EXTENT_M = (630.0, 540.0)
PAVEMENT_M = 1.8
_BUILT_UP_RADII_M = (270, 220)


@dataclass(frozen=True)
class Street:
    centre_line: LineString
    width_m: float
    is_main: bool


@dataclass(frozen=True)
class Landscape:
    """`roadway` is all the streets' asphalt, and `corridor` that with the pavements."""

    river: Polygon
    streets: tuple[Street, ...]
    roadway: Polygon
    corridor: Polygon
    built_up: Polygon
    fields: tuple[Polygon, ...]
    woods: tuple[Polygon, ...]
    crossroads: np.ndarray

    @property
    def bridges(self) -> Polygon:
        return self.roadway.buffer(2.4) & self.river.buffer(4)


class _Grid:
    """Uneven rows and columns, gently bent and then turned. Streets and field borders follow its lines."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.us = np.cumsum(rng.uniform(60, 72, 15))
        self.vs = np.cumsum(rng.uniform(95, 135, 11))
        self.us -= self.us[7]
        self.vs -= self.vs[5]
        self._phases = rng.uniform(0, 2 * np.pi, 4)
        angle = rng.uniform(0.2, 0.5) * rng.choice([-1, 1])
        self._turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])

    def points(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        a, b, c, d = self._phases
        bent_u = u + 16 * np.sin(v / 105 + a) + 9 * np.sin((u + v) / 120 + b)
        bent_v = v + 18 * np.sin(u / 125 + c) + 8 * np.sin((u - v) / 110 + d)
        return np.column_stack([bent_u, bent_v]) @ self._turn

    def path(self, *nodes: tuple[int, int]) -> np.ndarray:
        corners = [(self.us[i], self.vs[j]) for i, j in nodes]
        steps = [np.linspace(start, end, 12)[1:] for start, end in itertools.pairwise(corners)]
        return self.points(*np.vstack([corners[0], *steps]).T)

    def cell(self, i: int, j: int) -> Polygon:
        return Polygon(self.path((i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1), (i, j)))


def lay_out_landscape(rng: np.random.Generator) -> Landscape:
    grid = _Grid(rng)
    bounds = shapely.box(*np.divide(EXTENT_M, -2), *np.divide(EXTENT_M, 2))
    cells = {(i, j): grid.cell(i, j) for i in range(14) for j in range(10)}
    cells = {index: cell for index, cell in cells.items() if cell.intersects(bounds)}
    blocks = {
        index
        for index, cell in cells.items()
        if np.hypot(*np.divide(cell.centroid.coords[0], _BUILT_UP_RADII_M)) < rng.uniform(0.9, 1.1)
    }
    river = _river(grid, rng)
    streets = _streets(grid, blocks, river, bounds.buffer(20), rng)
    # Growing and shrinking again rounds the kerbs at junctions.
    roadway = shapely.union_all([street.centre_line.buffer(street.width_m / 2) for street in streets])
    roadway = roadway.buffer(5, quad_segs=4).buffer(-5, quad_segs=4)
    built_up = shapely.union_all([cells[index] for index in sorted(blocks)]).buffer(12)
    built_up &= scale(shapely.Point(0, 0).buffer(1), *_BUILT_UP_RADII_M)
    country = [cell for index, cell in cells.items() if index not in blocks]
    wooded = rng.random(len(country)) < 0.13
    return Landscape(
        river=river,
        streets=tuple(streets),
        roadway=roadway,
        corridor=roadway.union(roadway.buffer(PAVEMENT_M, quad_segs=4).intersection(built_up)),
        built_up=built_up,
        fields=tuple(itertools.compress(country, ~wooded)),
        woods=tuple(itertools.compress(country, wooded)),
        crossroads=grid.points(grid.us[7:8], grid.vs[5:6])[0],
    )


def _river(grid: _Grid, rng: np.random.Generator) -> Polygon:
    v = np.arange(-520.0, 520, 4)
    phases = rng.uniform(0, 2 * np.pi, 6)
    u = grid.us[rng.choice([4, 9])] + 35 + 20 * np.sin(v / 62 + phases[0]) + 5 * np.sin(v / 27 + phases[1])
    left, right = (
        grid.points(u + side * (11 + 2 * np.sin(v / 41 + slow) + 0.6 * np.sin(v / 7 + quick)), v)
        for side, slow, quick in ((-1, *phases[2:4]), (1, *phases[4:]))
    )
    return Polygon(np.vstack([left, right[::-1]]))


def _streets(
    grid: _Grid, blocks: set[tuple[int, int]], river: Polygon, bounds: Polygon, rng: np.random.Generator
) -> list[Street]:
    mains = [grid.path(*((7, j) for j in range(11))), grid.path(*((i, 5) for i in range(15)))]
    streets = [
        Street(part, 9.5, True) for path in mains for part in shapely.get_parts(LineString(path) & bounds)
    ]
    banks, second_bridge = river.buffer(14), rng.choice([4, 6])
    for i, j in itertools.product(range(14), range(10)):
        for end, neighbour, on_main in (((i, j + 1), (i - 1, j), i == 7), ((i + 1, j), (i, j - 1), j == 5)):
            sides = ((i, j) in blocks) + (neighbour in blocks)
            bridging = end[1] == j == second_bridge
            if on_main or (not bridging and rng.random() < (1, 0.45, 0.06)[sides]):
                continue
            line = LineString(grid.path((i, j), end))
            width_m = 7.0 if end[1] == j else 6.2 + 0.4 * (i % 3)
            parts = shapely.get_parts(line & bounds if bridging else line - banks)
            streets += [
                Street(part, width_m, False) for part in parts if part.length > (0 if bridging else 30)
            ]
    network = shapely.union_all([street.centre_line.buffer(1) for street in streets])
    connected = max(shapely.get_parts(network), key=lambda part: part.area)
    return [street for street in streets if connected.intersects(street.centre_line)]
