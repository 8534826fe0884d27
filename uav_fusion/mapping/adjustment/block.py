"""A block: frames and their tie points, as the arrays that the adjustment works on."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from uav_fusion.mapping.posed_frame import PosedFrame
from uav_fusion.mapping.projection import POSITION
from uav_fusion.mapping.tie_points import KeyPair, TiePoints

_MAX_STEP_S, _MAX_SPEED_M_S = 20, 60


def _number(names: Iterable[Hashable]) -> np.ndarray:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(name, len(numbers)) for name in names], int)


def linked(count: int, links: np.ndarray) -> np.ndarray:
    """For each of `count` things, the number of the group that the N×2 `links` join it to."""
    graph = sparse.coo_matrix((np.ones(len(links), bool), tuple(links.T)), (count, count))
    return connected_components(graph, directed=False)[1]


class Block:
    """N frames, of which the `free` may move, and P `pairs` of them. Positions count from `origin`.

    A sighting is one pixel of one frame. `matches` is M×2 sightings of the same ground, each in one of the
    pairs, by `match_pairs`. Sightings are in the order of their frames, and `rays` are theirs as the frames
    now stand.
    """

    def __init__(
        self, frames: Sequence[PosedFrame], free: Collection[int], ties: Mapping[KeyPair, TiePoints]
    ) -> None:
        self.frames, priors = frames, [frame.prior for frame in frames]
        self.number = {frame.key: index for index, frame in enumerate(frames)}
        self.free = np.array([frame.key in free for frame in frames])
        self.is_camera = np.array([prior.camera is not None for prior in priors])
        self.has_fix = np.array([prior.has_fix for prior in priors])
        self.sorties = _number(frame.sortie for frame in frames)
        self.lenses = _number((frame.info.id.drone, frame.flight, frame.prior.camera) for frame in frames)
        self.sigmas = np.array([prior.sigmas for prior in priors])
        self.altitudes_m, self.altitude_sigmas_m = np.array(
            [(p.altitude_m, p.altitude_sigma_m) for p in priors]
        ).T
        self.gains = np.array([frame.gains for frame in frames])
        self.poses = np.array([frame.pose for frame in frames])
        self.prior = np.array([prior.pose for prior in priors])
        self.prior[~self.has_fix, POSITION] = self.poses[~self.has_fix, POSITION]
        self.origin = np.append(self.prior[self.free, POSITION].mean(axis=0), 0)
        self.poses[:, :3] -= self.origin
        self.prior[:, :3] -= self.origin
        self.velocities = self._velocities(np.array([frame.info.stamp_s for frame in frames]))
        self.pairs = np.array([(self.number[a], self.number[b]) for a, b in ties], int).reshape(-1, 2)
        self._gather(list(ties.values()))

    def __len__(self) -> int:
        return len(self.free)

    def _gather(self, ties: Sequence[TiePoints]) -> None:
        self.match_pairs = np.repeat(np.arange(len(ties)), [len(tie.first) for tie in ties])
        self.log_ratios = np.concatenate([np.zeros((0, 3)), *(tie.log_ratios for tie in ties)])
        pixels = np.concatenate([np.zeros((0, 4)), *(np.hstack([tie.first, tie.second]) for tie in ties)])
        pixels, owners = pixels.reshape(-1, 2), self.pairs[self.match_pairs].ravel()
        # A feature has the same pixel in all of its pairs, which is how matches join into tracks.
        x, y = np.rint(pixels * 32).astype(np.int64).T & 0xFFFFF
        _, firsts, sightings = np.unique(owners << 40 | x << 20 | y, return_index=True, return_inverse=True)
        self.matches, self.owners, self.pixels = sightings.reshape(-1, 2), owners[firsts], pixels[firsts]
        sigmas_px = np.reshape([tie.sigma_px for tie in ties], (-1, 2))
        self.sigmas_px = sigmas_px[self.match_pairs].ravel()[firsts]
        self.rays = np.zeros((len(firsts), 3))
        for frame, own in zip(self.frames, self.slices(self.owners), strict=True):
            if own.stop > own.start:
                self.rays[own] = frame.rays(self.pixels[own]) @ frame.rotation

    def slices(self, owners: np.ndarray) -> list[slice]:
        """Each frame's part of an array that is in the order of its `owners`."""
        starts = np.searchsorted(owners, np.arange(len(self) + 1)).tolist()
        return [slice(*ends) for ends in pairwise(starts)]

    def keep_pairs(self, kept: np.ndarray) -> None:
        own = kept[self.match_pairs]
        self.pairs, self.matches, self.log_ratios = self.pairs[kept], self.matches[own], self.log_ratios[own]
        self.match_pairs = (np.cumsum(kept) - 1)[self.match_pairs[own]]

    @property
    def is_tied(self) -> np.ndarray:
        return np.bincount(self.pairs.ravel(), minlength=len(self)) > 0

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

    def led_to(self, targets: np.ndarray) -> np.ndarray:
        """Whether each frame is among the `targets`, or ties lead from it to one that is."""
        islands = linked(len(self), self.pairs)
        return np.isin(islands, islands[targets])
