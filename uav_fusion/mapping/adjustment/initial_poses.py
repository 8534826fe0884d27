"""Initial poses for a block, which need no heading and no height; and which of its pairs to believe.

Write a frame's position as the complex number t, and its height above its own ground and its yaw as z. It
puts the levelled ray u at t + z·u, so every tie point and every prior is linear in the unknowns, and there is
no false minimum.
"""

import numpy as np

from uav_fusion.mapping.adjustment.block import Block
from uav_fusion.mapping.adjustment.least_squares import Equations
from uav_fusion.mapping.pose_prior import UNKNOWN
from uav_fusion.mapping.projection import LENS, POSITION, TILT_X, UP, YAW, rotations

# What unknown tilts, lenses and relief leave unexplained, as a share of the height.
_SLACK = 0.04
_FIXED_SIGMA_M = 1e-3
# Two frames' tags may put the same ground this far apart, and this share of their height further.
_TOLERANCE_M, _TOLERANCE = 15.0, 0.3


def _complex(points: np.ndarray) -> np.ndarray:
    return points[..., 0] + 1j * points[..., 1]


class _Layout:
    def __init__(self, block: Block, poses: np.ndarray) -> None:
        self._block, self.a, self.b = block, *block.pairs.T
        own_m = np.array([frame.height_m for frame in block.frames])
        self.heights_m = np.where(block.free, poses[:, UP], own_m)
        # One wild height must not set the scale of its neighbours.
        for sortie in np.unique(block.sorties[block.free]):
            own = block.sorties == sortie
            usual_m = np.median(self.heights_m[own])
            self.heights_m[
                own & block.free & block.is_tied & (abs(np.log(self.heights_m / usual_m)) > 0.7)
            ] = usual_m
        self.t, self.z = _complex(poses), self.heights_m * np.exp(1j * poses[:, YAW])
        levelled = poses.copy()
        levelled[:, YAW] = 0
        rays = np.einsum("nij,nj->ni", rotations(levelled)[0][block.owners], block.rays)
        rays = (_complex(rays) / np.maximum(-rays[:, 2], 0.1))[block.matches]
        starts = np.searchsorted(block.match_pairs, np.arange(len(block.pairs)))
        self._middles = np.add.reduceat(rays, starts) / np.bincount(block.match_pairs)[:, None]
        spreads = rays - self._middles[block.match_pairs]
        turn = np.add.reduceat(spreads[:, 0].conj() * spreads[:, 1], starts)
        ours, theirs = np.sqrt(np.add.reduceat(np.abs(spreads) ** 2, starts)).T
        self._ratios = np.exp(1j * np.angle(turn)) * theirs / np.maximum(ours, 1e-9)

    def solve(self, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each frame's t and z, by the `kept` pairs."""
        block, heights_m, count = self._block, self.heights_m, len(self.t)
        t, z, fit = np.arange(count), np.arange(count) + count, Equations(2 * count, 4)
        sigma_t = block.sigmas[:, 0] + 2 * _SLACK * heights_m
        sigma_z = heights_m * np.where(block.is_camera, np.where(block.sigmas[:, YAW] < 1, 0.7, 10), _SLACK)
        for unknowns, measured, sigma in ((t, self.t, sigma_t), (z, self.z, sigma_z)):
            fit.add([(unknowns, 1 + 0j)], measured, np.where(block.free, sigma, _FIXED_SIGMA_M))
        a, b, middles = self.a[kept], self.b[kept], self._middles[kept]
        slack_m = _SLACK * np.sqrt(heights_m[a] * heights_m[b])
        fit.add([(t[a], 1), (z[a], middles[:, 0]), (t[b], -1), (z[b], -middles[:, 1])], 0, slack_m)
        fit.add([(z[a], 1), (z[b], -self._ratios[kept])], 0, 2 * slack_m)
        found = fit.solve(rounds=4)
        # A hovering drone with no measured heading, or one with no fix, gives no scale: its prior stands.
        is_scaled = np.abs(found[z]) > heights_m / 8
        return found[t], np.where(is_scaled, found[z], heights_m * np.exp(1j * np.angle(found[z])))

    def agree(self, t: np.ndarray, z: np.ndarray) -> np.ndarray:
        """Whether each pair's tie points are about where these poses put them."""
        a, b = self.a, self.b
        apart_m = np.abs(t[a] + z[a] * self._middles[:, 0] - t[b] - z[b] * self._middles[:, 1])
        tilts_rad = self._block.sigmas[:, TILT_X] * self._block.free
        return (
            apart_m < _TOLERANCE_M + (_TOLERANCE + tilts_rad[a] + tilts_rad[b]) * np.abs(z[a] * z[b]) ** 0.5
        )


def _in_sequence(block: Block) -> np.ndarray:
    """Whether each pair is of frames that one drone took one after the other."""
    order = np.lexsort((np.array([frame.info.id.sequence for frame in block.frames]), block.sorties))
    (a, b), ranks = block.pairs.T, np.argsort(order)
    return (block.sorties[a] == block.sorties[b]) & (np.abs(ranks[a] - ranks[b]) == 1)


def _believable(block: Block, layout: _Layout) -> np.ndarray:
    """The same houses may stand twice. So the sequence speaks first, and other pairs must agree with it."""
    in_sequence, a, b = _in_sequence(block), layout.a, layout.b
    is_measured = (block.sigmas[:, [UP, YAW]] < UNKNOWN).all(axis=1)
    if (
        agreeing := layout.agree(layout.t, layout.z) & (is_measured & block.has_fix)[block.pairs].all(axis=1)
    ).all():
        return agreeing
    t, z = layout.solve(in_sequence)
    is_chained = np.bincount(block.pairs[in_sequence].ravel(), minlength=len(block)) > 0
    is_known = ~block.free | block.has_fix & (is_chained | is_measured)
    # With no heading or height, the fixes still say how far apart two frames can be.
    in_reach = np.abs(t[a] - t[b]) < 4 * np.abs(z).max() + UNKNOWN * ~(block.has_fix[a] & block.has_fix[b])
    kept = in_sequence | np.where(is_known[a] & is_known[b], layout.agree(t, z), in_reach)
    # One pair alone does not overrule a fix.
    is_moved = block.free & block.has_fix & (np.abs(t - layout.t) > _TOLERANCE_M + _TOLERANCE * np.abs(z))
    is_alone = np.bincount(block.pairs[kept].ravel(), minlength=len(block)) < 2
    return kept & ~(is_moved & is_alone)[block.pairs].any(axis=1)


def initial_poses(block: Block) -> np.ndarray:
    """Poses whose heights are above each frame's own ground. The block keeps only the believed pairs."""
    poses = np.where(block.free[:, None], block.prior, block.poses)
    same_lens = block.shared_with_fixed(block.lenses)
    poses[block.free, LENS] = np.where(same_lens[:, None] >= 0, poses[same_lens, LENS], 0)[block.free]
    if not len(block.pairs):
        poses[~block.free, UP] = [
            frame.height_m for frame, free in zip(block.frames, block.free, strict=True) if not free
        ]
        return poses
    layout = _Layout(block, poses)
    kept = _believable(block, layout)
    t, z = layout.solve(kept)
    # A short chain with no measured heading is poorly turned, until the pairs beside it have had their say.
    if (kept | (agreeing := layout.agree(t, z))).sum() > kept.sum():
        kept |= agreeing
        t, z = layout.solve(kept)
    block.keep_pairs(kept)
    poses[:, POSITION], poses[:, UP], poses[:, YAW] = (
        np.column_stack([t.real, t.imag]),
        np.abs(z),
        np.angle(z),
    )
    return poses
