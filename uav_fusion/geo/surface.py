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
        runs = directions[:, :2] / np.maximum(-directions[:, 2:], 1e-3 * np.abs(directions).max(initial=0))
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
    """March down each ray, which crosses `runs` nodes for each metre that it falls, and then bisect."""
    lowest_m, highest_m = np.inf, -np.inf
    for height_m in grid.flat:
        lowest_m, highest_m = min(lowest_m, height_m), max(highest_m, height_m)
    highest_m, hits_m = max(min(highest_m, top_m), lowest_m), np.empty(len(runs))
    for index in range(len(runs)):
        x, y = runs[index, 0], runs[index, 1]
        steps = 1 + int(min(2 * (highest_m - lowest_m) * np.hypot(x, y), 4096.0)) if np.isfinite(x + y) else 1
        step_m, above_m = (highest_m - lowest_m) / steps, highest_m
        while step_m > 1e-4:
            fall_m = top_m - above_m + step_m
            ground_m = _height(grid, start[0] + x * fall_m, start[1] + y * fall_m)
            if above_m - step_m > max(ground_m, lowest_m):
                above_m -= step_m
            else:
                step_m /= 2
        hits_m[index] = above_m
    return hits_m
