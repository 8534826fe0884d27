"""The height of the ground over a plane: flat, sloping, from a DEM, or fitted."""

from dataclasses import dataclass

import numpy as np

from uav_fusion.jit import kernel


@dataclass(frozen=True, eq=False)
class Surface:
    """`heights_m[row, column]` lies at (`west`, `south`) + `step_m` × (column, row), so rows count north.

    Heights are bilinear between these nodes, of which there are at least 2×2, and level beyond them.
    """

    west: float
    south: float
    step_m: float
    heights_m: np.ndarray

    @classmethod
    def plane(
        cls, height_m: float = 0, slope: tuple = (0, 0), at: tuple = (0, 0), reach_m: float = 1
    ) -> "Surface":
        """It has `height_m` over the point `at`, and rises by `slope` for each metre east and north."""
        sides = np.array([-reach_m, reach_m], float)
        heights_m = height_m + slope[0] * sides + slope[1] * sides[:, None]
        return cls(float(at[0] - reach_m), float(at[1] - reach_m), 2.0 * reach_m, heights_m)

    def height(self, metres: np.ndarray) -> np.ndarray:
        """N heights of N×2 points."""
        return _heights(self.heights_m, self._to_nodes(metres))

    def intersect(self, origin: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """N×3: where rays from above first meet the surface. One that does not descend lands far away."""
        falls = np.maximum(-directions[:, 2], 1e-3 * np.hypot(*directions.T[:2]) + 1e-300)
        runs = directions[:, :2] / falls[:, None]
        start, top_m = self._to_nodes(origin[:2]), float(origin[2])
        heights_m = _first_hits(self.heights_m, start, top_m, np.ascontiguousarray(runs / self.step_m))
        return np.column_stack([origin[:2] + runs * (top_m - heights_m)[:, None], heights_m])

    def _to_nodes(self, metres: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray((metres - (self.west, self.south)) / self.step_m)


@kernel
def _height(grid: np.ndarray, x: float, y: float) -> float:
    if np.isnan(x + y):
        return np.nan
    x, y = min(max(x, 0.0), grid.shape[1] - 1.0), min(max(y, 0.0), grid.shape[0] - 1.0)
    column, row = min(int(x), grid.shape[1] - 2), min(int(y), grid.shape[0] - 2)
    lower = grid[row, column] + (x - column) * (grid[row, column + 1] - grid[row, column])
    upper = grid[row + 1, column] + (x - column) * (grid[row + 1, column + 1] - grid[row + 1, column])
    return lower + (y - row) * (upper - lower)


@kernel
def _heights(grid: np.ndarray, points: np.ndarray) -> np.ndarray:
    heights_m = np.empty(len(points))
    for index in range(len(points)):
        heights_m[index] = _height(grid, points[index, 0], points[index, 1])
    return heights_m


@kernel
def _first_hits(grid: np.ndarray, start: np.ndarray, top_m: float, runs: np.ndarray) -> np.ndarray:
    """The height at which each ray lands. It crosses `runs` nodes for each metre that it falls."""
    lowest_m, highest_m = np.inf, -np.inf
    for height_m in grid.flat:
        lowest_m, highest_m = min(lowest_m, height_m), max(highest_m, height_m)
    first_m, last_m = top_m - max(min(highest_m, top_m), lowest_m), top_m - lowest_m
    hits_m = np.full(len(runs), np.nan)
    for index in range(len(runs)):
        x, y = runs[index, 0], runs[index, 1]
        if np.isfinite(x + y + start[0] + start[1] + top_m):
            hits_m[index] = top_m - _fall(grid, start[0], start[1], top_m, x, y, first_m, last_m)
    return hits_m


@kernel
def _fall(
    grid: np.ndarray,
    x: float,
    y: float,
    top_m: float,
    run_x: float,
    run_y: float,
    from_m: float,
    last_m: float,
) -> float:
    """Walk the ray from cell to cell. Within one, its clearance is a parabola, so no crest is missed."""
    before_m = top_m - from_m - _height(grid, x + run_x * from_m, y + run_y * from_m)
    while from_m < last_m and before_m > 0:
        to_m = min(_border(x, run_x, from_m, grid.shape[1]), _border(y, run_y, from_m, grid.shape[0]), last_m)
        half_m = (from_m + to_m) / 2
        midway_m = top_m - half_m - _height(grid, x + run_x * half_m, y + run_y * half_m)
        after_m = top_m - to_m - _height(grid, x + run_x * to_m, y + run_y * to_m)
        bend_m = 2 * (before_m + after_m - 2 * midway_m)
        descent_m = before_m - after_m + bend_m
        square = descent_m**2 - 4 * bend_m * before_m
        if square >= 0 and descent_m + np.sqrt(square) >= 2 * before_m:
            return from_m + (to_m - from_m) * 2 * before_m / (descent_m + np.sqrt(square))
        from_m, before_m = to_m, after_m
    return from_m


@kernel
def _border(start: float, run: float, fall_m: float, nodes: int) -> float:
    """The fall, beyond `fall_m`, at which a ray next crosses a line of nodes."""
    if run < 0:
        start, run = nodes - 1 - start, -run
    line = max(np.floor(start + run * fall_m) + 1, 0.0)
    # Rounding may leave the ray just short of the line that it has reached.
    while run > 0 and line < nodes:
        if (line - start) / run > fall_m:
            return (line - start) / run
        line += 1
    return np.inf
