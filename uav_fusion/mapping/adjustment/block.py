"""A block: frames and their tie points, as the arrays that the adjustment works on."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from uav_fusion.mapping.posed_frame import PosedFrame
from uav_fusion.mapping.projection import POSITION
from uav_fusion.mapping.tie_points import MAX_TIE_POINTS, TiePoints

_LEAST_RADIUS_M = 30.0
_MAX_STEP_S, _MAX_SPEED_M_S = 20, 60


def _number(names: Iterable[Hashable]) -> np.ndarray:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(name, len(numbers)) for name in names], int)


class Block:
    """N frames, of which the `free` may move, and P pairs with tie points. Positions count from `origin`.

    `pairs` is P×2 frame numbers, and `rays` P×2×M×2. Of each pair's M places, `used` says which hold a point.
    """

    def __init__(
        self, frames: Sequence[PosedFrame], free: Collection[int], ties: Mapping[tuple[int, int], TiePoints]
    ) -> None:
        number = {frame.key: index for index, frame in enumerate(frames)}
        self.free = np.array([frame.key in free for frame in frames])
        self.is_camera = np.array([frame.camera.intrinsics is not None for frame in frames])
        self.has_fix = np.array([frame.camera.has_fix for frame in frames])
        self.has_tilt = np.array([frame.camera.has_tilt for frame in frames])
        self.sorties = _number(frame.sortie for frame in frames)
        self.lenses = _number((frame.sortie, frame.camera.intrinsics) for frame in frames)
        self.sigmas = np.array([frame.camera.sigmas for frame in frames])
        self.gains = np.array([frame.gains for frame in frames])
        self.poses = np.array([frame.pose for frame in frames])
        self.prior = np.array([frame.camera.prior for frame in frames])
        self.prior[~self.has_fix, POSITION] = self.poses[~self.has_fix, POSITION]
        self.origin = self.prior[self.free, POSITION].mean(axis=0)
        self.poses[:, POSITION] -= self.origin
        self.prior[:, POSITION] -= self.origin
        self.velocities = self._velocities(np.array([frame.info.stamp_s for frame in frames]))
        self.radius_m = max(np.sqrt(np.square(self.prior[:, POSITION]).sum(axis=1).mean()), _LEAST_RADIUS_M)

        self.pairs = np.array([(number[first], number[second]) for first, second in ties], int).reshape(-1, 2)
        self.is_tied = np.isin(np.arange(len(frames)), self.pairs)
        self.rays = np.zeros((len(ties), 2, MAX_TIE_POINTS, 2))
        self.used = np.zeros((len(ties), MAX_TIE_POINTS), bool)
        self.log_ratios = np.full((len(ties), MAX_TIE_POINTS, 3), np.nan)
        self.ray_sigmas = np.zeros((len(ties), 2))
        for row, (pair, tie) in enumerate(zip(self.pairs, ties.values(), strict=True)):
            count = len(tie.first)
            self.used[row, :count], self.log_ratios[row, :count] = True, tie.log_ratios
            for side, pixels in enumerate((tie.first, tie.second)):
                camera = frames[pair[side]].camera
                self.rays[row, side] = camera.to_rays(pixels)[np.arange(MAX_TIE_POINTS) % count]
                self.ray_sigmas[row, side] = tie.sigma_px[side] * camera.pixel_size

    def __len__(self) -> int:
        return len(self.free)

    def _velocities(self, stamps_s: np.ndarray) -> np.ndarray:
        """N×2, from the fixes before and after each, less the mean of its sortie."""
        velocities = np.zeros((len(self), 2))
        order = np.lexsort((stamps_s, self.sorties))
        order = order[(self.has_fix & self.is_camera)[order]]
        steps_s, steps_m = np.diff(stamps_s[order]), np.diff(self.prior[order, POSITION], axis=0)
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

    def shared_with_fixed(self, groups: np.ndarray) -> np.ndarray:
        """For each frame, the number of a frame in its group that may not move, or -1."""
        fixed = np.full(groups.max() + 1, -1)
        fixed[groups[~self.free]] = np.flatnonzero(~self.free)
        return fixed[groups]

    def located(self) -> np.ndarray:
        """Whether each frame has a fix, or ties lead from it to one that has."""
        links = sparse.coo_matrix((np.ones(len(self.pairs)), tuple(self.pairs.T)), (len(self), len(self)))
        islands = connected_components(links, directed=False)[1]
        return np.isin(islands, islands[self.has_fix])
