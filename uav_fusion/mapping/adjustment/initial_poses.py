"""Initial poses for a block, which need no heading and no height.

Write a frame's position as the complex number t, and its height and yaw as z. It puts the levelled ray u
at t + z·u, so every tie point and every prior is linear in the unknowns, and there is no false minimum.
"""

import numpy as np

from uav_fusion.mapping.adjustment.block import Block
from uav_fusion.mapping.adjustment.least_squares import LinearFit
from uav_fusion.mapping.projection import LENS, LOG_HEIGHT, POSITION, YAW, rays_to_ground

# What unknown tilts and lenses leave unexplained, as a share of the height.
_SLACK = 0.04
_FIXED_SIGMA_M = 1e-3


def _complex(points: np.ndarray) -> np.ndarray:
    return points[..., 0] + 1j * points[..., 1]


def initial_poses(block: Block) -> np.ndarray:
    """N×8 poses, with the free frames' positions, heights and yaws solved for."""
    poses = np.where(block.free[:, None], block.prior, block.poses)
    same_lens = block.shared_with_fixed(block.lenses)
    poses[block.free, LENS] = np.where(same_lens[:, None] >= 0, poses[same_lens, LENS], 0)[block.free]
    if not len(block.pairs):
        return poses

    count, heights_m = len(block), np.exp(poses[:, LOG_HEIGHT])
    t, z = np.arange(count), np.arange(count) + count
    fit = LinearFit(2 * count)
    prior_t, prior_z = _complex(poses[:, POSITION]), heights_m * np.exp(1j * poses[:, YAW])
    sigma_t = block.sigmas[:, 0] + 2 * _SLACK * heights_m
    sigma_z = heights_m * np.where(block.is_camera, np.where(block.sigmas[:, YAW] < 1, 0.7, 10), _SLACK)
    for unknowns, measured, sigma in ((t, prior_t, sigma_t), (z, prior_z, sigma_z)):
        fit.add([(unknowns[block.free], 1)], measured[block.free], sigma[block.free])
        fit.add([(unknowns[~block.free], 1)], measured[~block.free], _FIXED_SIGMA_M, robust=False)

    levelled = poses.copy()
    levelled[:, : YAW + 1] = 0
    rays = _complex(rays_to_ground(levelled[block.pairs], block.rays))
    middles = rays.mean(axis=2)
    ours, theirs = np.moveaxis(rays - middles[..., None], 1, 0)
    yaw = np.exp(1j * np.angle((ours.conj() * theirs).sum(axis=1)))
    ratio = yaw * np.linalg.norm(theirs, axis=1) / np.linalg.norm(ours, axis=1)
    a, b = block.pairs.T
    slack_m = _SLACK * np.sqrt(heights_m[a] * heights_m[b])
    fit.add([(t[a], 1), (z[a], middles[:, 0]), (t[b], -1), (z[b], -middles[:, 1])], 0, slack_m)
    fit.add([(z[a], 1), (z[b], -ratio)], 0, 2 * slack_m)

    found = fit.solve(rounds=4)
    # A hovering drone with no measured heading gives no scale: its prior stands.
    height_m = np.where(np.abs(found[z]) > heights_m / 8, np.abs(found[z]), heights_m)
    solved = np.column_stack([found[t].real, found[t].imag, np.log(height_m), np.angle(found[z])])
    poses[block.free, : YAW + 1] = solved[block.free]
    return poses
