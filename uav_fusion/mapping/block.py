"""Frames and the ties between them, as the arrays that the adjustment works on."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from uav_fusion.mapping.features import TIE_POINTS, Tie
from uav_fusion.mapping.placement import Placement
from uav_fusion.mapping.projection import POSITION

Numbers = np.ndarray | float

_LEAST_RADIUS_M = 30.0
_MAX_STEP_S, _MAX_SPEED_M_S = 20, 60


def _numbered(names: Iterable[Hashable]) -> np.ndarray:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(name, len(numbers)) for name in names], int)


class Block:
    """N frames, of which the `free` may move, and P ties. Positions count from `origin`.

    `pairs` is P×2 frame numbers, and `rays` P×2×M×2. Of each tie's M places, `used` says which hold a point.
    """

    def __init__(
        self, frames: Sequence[Placement], free: Collection[int], ties: Mapping[tuple[int, int], Tie]
    ) -> None:
        number = {frame.key: index for index, frame in enumerate(frames)}
        self.free = np.array([frame.key in free for frame in frames])
        self.is_camera = np.array([frame.optics.camera is not None for frame in frames])
        self.has_fix = np.array([frame.optics.has_fix for frame in frames])
        self.has_tilt = np.array([frame.optics.has_tilt for frame in frames])
        self.sorties = _numbered(frame.sortie for frame in frames)
        self.lenses = _numbered((frame.sortie, frame.optics.camera) for frame in frames)
        self.spreads = np.array([frame.optics.spreads for frame in frames])
        self.tones = np.array([frame.tone for frame in frames])
        self.poses = np.array([frame.pose for frame in frames])
        self.tags = np.array([frame.optics.tags for frame in frames])
        self.tags[~self.has_fix, POSITION] = self.poses[~self.has_fix, POSITION]
        self.origin = self.tags[self.free, POSITION].mean(axis=0)
        self.poses[:, POSITION] -= self.origin
        self.tags[:, POSITION] -= self.origin
        self.velocities = self._velocities(np.array([frame.info.stamp_s for frame in frames]))
        self.radius_m = max(np.sqrt(np.square(self.tags[:, POSITION]).sum(axis=1).mean()), _LEAST_RADIUS_M)

        self.pairs = np.array([(number[first], number[second]) for first, second in ties], int).reshape(-1, 2)
        self.is_tied = np.isin(np.arange(len(frames)), self.pairs)
        self.rays = np.zeros((len(ties), 2, TIE_POINTS, 2))
        self.used = np.zeros((len(ties), TIE_POINTS), bool)
        self.shades = np.full((len(ties), TIE_POINTS, 3), np.nan)
        self.ray_spreads = np.zeros((len(ties), 2))
        for row, (pair, tie) in enumerate(zip(self.pairs, ties.values(), strict=True)):
            count = len(tie.first)
            self.used[row, :count], self.shades[row, :count] = True, tie.shades
            for side, pixels in enumerate((tie.first, tie.second)):
                optics = frames[pair[side]].optics
                self.rays[row, side] = optics.to_rays(pixels)[np.arange(TIE_POINTS) % count]
                self.ray_spreads[row, side] = tie.spread_px[side] * optics.pixel_size

    def __len__(self) -> int:
        return len(self.free)

    def _velocities(self, stamps_s: np.ndarray) -> np.ndarray:
        """N×2, from the fixes before and after each, less the mean of its sortie."""
        velocities = np.zeros((len(self), 2))
        order = np.lexsort((stamps_s, self.sorties))
        order = order[(self.has_fix & self.is_camera)[order]]
        steps_s, steps_m = np.diff(stamps_s[order]), np.diff(self.tags[order, POSITION], axis=0)
        sound = (np.diff(self.sorties[order]) == 0) & (steps_s < _MAX_STEP_S)
        sound &= np.linalg.norm(steps_m, axis=1) < _MAX_SPEED_M_S * steps_s
        spans_s = np.zeros(len(self))
        for ends in (order[:-1][sound], order[1:][sound]):
            velocities[ends] += steps_m[sound]
            spans_s[ends] += steps_s[sound]
        velocities /= np.maximum(spans_s, 1e-3)[:, None]
        # A lag at a steady velocity is just a bias, and must not shift the map a second time.
        for sortie in np.unique(self.sorties):
            velocities[self.sorties == sortie] -= velocities[self.sorties == sortie].mean(axis=0)
        return velocities

    def shared_with_held(self, groups: np.ndarray) -> np.ndarray:
        """For each frame, the number of a frame in its group that may not move, or -1."""
        held = np.full(groups.max() + 1, -1)
        held[groups[~self.free]] = np.flatnonzero(~self.free)
        return held[groups]

    def located(self) -> np.ndarray:
        """Whether each frame has a fix, or ties lead from it to one that has."""
        links = sparse.coo_matrix((np.ones(len(self.pairs)), tuple(self.pairs.T)), (len(self), len(self)))
        islands = connected_components(links, directed=False)[1]
        return np.isin(islands, islands[self.has_fix])


def solve(normal: sparse.spmatrix, right: np.ndarray) -> np.ndarray:
    """Solve sparse normal equations."""
    options = {"SymmetricMode": True}
    return splu(normal.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve(right)


class LinearFit:
    """Sparse least squares, real or complex, in which equations that do not fit lose their weight."""

    def __init__(self, unknowns: int) -> None:
        self._unknowns = unknowns
        self._rows: list[sparse.spmatrix] = []
        self._right: list[np.ndarray] = []
        self._doubted: list[np.ndarray] = []

    def add(
        self,
        terms: Sequence[tuple[np.ndarray, Numbers]],
        right: Numbers,
        spread: Numbers,
        *,
        doubted: bool = True,
    ) -> None:
        """Equations: the sum of factor × unknown over the (unknowns, factors) of `terms` is `right`."""
        count = len(terms[0][0])
        weight = np.ones(count) / spread
        factors = np.concatenate([weight * factor for _, factor in terms])
        places = np.tile(np.arange(count), len(terms)), np.concatenate([columns for columns, _ in terms])
        self._rows.append(sparse.csr_matrix((factors, places), (count, self._unknowns)))
        self._right.append(weight * right)
        self._doubted.append(np.full(count, doubted))

    def solve(self, rounds: int) -> np.ndarray:
        matrix, right = sparse.vstack(self._rows).tocsr(), np.concatenate(self._right)
        doubted, weights = np.concatenate(self._doubted), np.ones(len(right))
        for _ in range(rounds):
            weighed = matrix.conj().T @ sparse.diags(weights)
            found = solve(weighed @ matrix, weighed @ right)
            weights = 1 / (1 + doubted * np.abs(matrix @ found - right) ** 2 / 4)
        return found
