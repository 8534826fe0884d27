"""Fit the ground's surface, one cell at a time, to the adjustment's points and to any DEM.

It is a thin plate, stiff enough to pass under houses and trees, so that roofs keep their straight edges.
Away from the points it returns to a base: the DEM, or else a moving least-squares plane.
"""

from functools import lru_cache

import numpy as np
from scipy import ndimage, sparse
from scipy.linalg import solveh_banded

from uav_fusion.geo import Surface
from uav_fusion.jit import fast_kernel
from uav_fusion.mapping.plane import CELL_M, Square, grow, square_box
from uav_fusion.mapping.store import Store

_MARGIN_M, _POINTS_MARGIN_M = 24, 64
# Low flights see smaller things, and have the points to show them.
_STEP_M, _LOW_STEP_M, _LOW_BELOW_M = 8.0, 4.0, 50.0
_CURVATURE_PER_M, _ROUGHNESS_M = 0.008, 0.4
_FROM_BASE_M, _FROM_DEM_M = 12.0, 2.0
# Cauchy's scale in each round, for a point above the surface. One below it is believed from twice as far.
_SCALES_M = (4.0, 2.0, 1.0, 1.0)
_BASE_REACH_M, _BASE_RIDGE_M, _BASE_NODES = 20.0, 8.0, 9
_FRAME_SIGMA_M = 30.0


def fit_cell(store: Store, square: Square) -> np.ndarray:
    """The heights at the nodes of a cell, its northern and eastern ones included."""
    cell, step_m = square_box(square, CELL_M), store.surface.step_m
    points, height_m = store.surface.points_around(grow(cell, _POINTS_MARGIN_M), _FRAME_SIGMA_M)
    sides = np.arange(0, CELL_M + 1, step_m)
    nodes = np.dstack(np.meshgrid(cell[0] + sides, cell[1] + sides)).reshape(-1, 2)
    plate = _Plate(
        cell[0] - _MARGIN_M, cell[1] - _MARGIN_M, _LOW_STEP_M if height_m < _LOW_BELOW_M else _STEP_M
    )
    heights_m = np.full(len(nodes), np.nan)
    if dem := store.surface.dem_over(grow(cell, _MARGIN_M)):
        above = points - np.outer(dem.height(points[:, :2]), (0, 0, 1, 0))
        heights_m = dem.height(nodes) + plate.fit(above[np.isfinite(above[:, 2])], None, nodes)
        rim = np.column_stack([nodes, heights_m, np.ones(len(nodes))])[np.isfinite(heights_m)][::5]
        points = np.vstack([points, rim])
    if (bare := np.isnan(heights_m)).any():
        heights_m[bare] = plate.fit(points, plate.base(points), nodes[bare]) if len(points) else 0
    return heights_m.reshape(len(sides), -1).astype(np.float32)


class _Plate:
    def __init__(self, west: float, south: float, step_m: float) -> None:
        self._corner, self._step_m = np.array([west, south]), step_m
        self._side = round((CELL_M + 2 * _MARGIN_M) / step_m) + 1

    def base(self, points: np.ndarray) -> np.ndarray:
        step_m = (self._side - 1) * self._step_m / (_BASE_NODES - 1)
        coarse = Surface(0, 0, step_m, _moving_planes(points - (*self._corner, 0, 0), step_m))
        return coarse.height(self._step_m * np.indices((self._side,) * 2)[::-1].reshape(2, -1).T)

    def fit(self, points: np.ndarray, base_m: np.ndarray | None, places: np.ndarray) -> np.ndarray:
        """The heights at `places`, from N×4 points with their sigmas. With no base, it is zero."""
        side, at = self._side, (points[:, :2] - self._corner) / self._step_m
        inside = ((at >= 0) & (at < side - 1)).all(axis=1)
        at, points = at[inside], points[inside]
        pull = (self._step_m / _STEP_M / (_FROM_DEM_M if base_m is None else _FROM_BASE_M)) ** 2
        heights_m = base_m = np.zeros(side**2) if base_m is None else base_m
        for scale_m in _SCALES_M:
            rises_m = points[:, 2] - Surface(0, 0, 1, heights_m.reshape(side, side)).height(at)
            doubt = 1 + (rises_m / np.where(rises_m > 0, scale_m, 2 * scale_m)) ** 2
            bands, right = _bending(side, self._step_m).copy(), pull * base_m
            bands[0] += pull
            _add_points(
                bands,
                right,
                side,
                at,
                points[:, 2].copy(),
                1 / (doubt * (points[:, 3] ** 2 + _ROUGHNESS_M**2)),
            )
            heights_m = solveh_banded(bands, right, overwrite_ab=True, lower=True, check_finite=False)
        wanted = ((places - self._corner) / self._step_m).T[::-1]
        return ndimage.map_coordinates(heights_m.reshape(side, side), wanted, mode="nearest")


@lru_cache(2)
def _bending(side: int, step_m: float) -> np.ndarray:
    """The lower bands of a thin plate's normal matrix."""
    same, first, second = (sparse.csr_matrix(np.diff(np.eye(side), order, axis=0)) for order in range(3))
    rows = sparse.vstack(
        [sparse.kron(same, second), sparse.kron(second, same), 2**0.5 * sparse.kron(first, first)]
    )
    normal = (rows.T @ rows) / (_CURVATURE_PER_M * _STEP_M * step_m) ** 2
    return np.array([np.pad(normal.diagonal(-band), (0, band)) for band in range(2 * side + 1)])


@fast_kernel
def _add_points(
    bands: np.ndarray,
    right: np.ndarray,
    side: int,
    at: np.ndarray,
    heights_m: np.ndarray,
    weights: np.ndarray,
) -> None:
    offsets = (0, 1, side, side + 1)
    for index in range(len(at)):
        x, y = at[index, 0] % 1, at[index, 1] % 1
        first, shares = (
            int(at[index, 1]) * side + int(at[index, 0]),
            ((1 - x) * (1 - y), x * (1 - y), (1 - x) * y, x * y),
        )
        for a in range(4):
            right[first + offsets[a]] += weights[index] * shares[a] * heights_m[index]
            for b in range(a, 4):
                bands[offsets[b] - offsets[a], first + offsets[a]] += weights[index] * shares[a] * shares[b]


@fast_kernel
def _moving_planes(points: np.ndarray, step_m: float) -> np.ndarray:
    """At each node, the height of the plane that fits the points near it. Far from them it is level."""
    heights_m = np.empty((_BASE_NODES, _BASE_NODES))
    for row in range(_BASE_NODES):
        for column in range(_BASE_NODES):
            total = sx = sy = sz = xx = xy = yy = xz = yz = 0.0
            for index in range(len(points)):
                x, y, z = (
                    points[index, 0] - column * step_m,
                    points[index, 1] - row * step_m,
                    points[index, 2],
                )
                far = 1 + (x * x + y * y) / _BASE_REACH_M**2
                weight = 1 / (far * far * far * (1 + points[index, 3] * points[index, 3]))
                total, sx, sy, sz = total + weight, sx + weight * x, sy + weight * y, sz + weight * z
                xx, xy, yy = xx + weight * x * x, xy + weight * x * y, yy + weight * y * y
                xz, yz = xz + weight * x * z, yz + weight * y * z
            x, y, z = sx / total, sy / total, sz / total
            ridge = _BASE_RIDGE_M**2 + (x * x + y * y) / 40
            xx, xy, yy = xx / total - x * x + ridge, xy / total - x * y, yy / total - y * y + ridge
            xz, yz = xz / total - x * z, yz / total - y * z
            heights_m[row, column] = z - (x * (yy * xz - xy * yz) + y * (xx * yz - xy * xz)) / (
                xx * yy - xy * xy
            )
    return heights_m
