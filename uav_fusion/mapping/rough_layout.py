"""A first layout of a block, which needs no heading and no height.

Write a frame's position as the complex number t, and its height and turn as z. It puts the levelled ray u
at t + z·u, so every tie and every tag is linear in the unknowns, and there is no wrong minimum to fall into.
"""

import numpy as np

from uav_fusion.mapping.block import Block, LinearFit
from uav_fusion.mapping.projection import LENS, LOG_HEIGHT, POSITION, TURN, rays_to_ground

# What unknown tilts and lenses leave unexplained, as a share of the height.
_SLACK = 0.04
_HELD_M = 1e-3


def _complex(points: np.ndarray) -> np.ndarray:
    return points[..., 0] + 1j * points[..., 1]


def rough_layout(block: Block) -> np.ndarray:
    """N×8 poses, with the free frames' positions, heights and turns solved for."""
    poses = np.where(block.free[:, None], block.tags, block.poses)
    same_lens = block.shared_with_held(block.lenses)
    poses[block.free, LENS] = np.where(same_lens[:, None] >= 0, poses[same_lens, LENS], 0)[block.free]
    if not len(block.pairs):
        return poses

    count, heights_m = len(block), np.exp(poses[:, LOG_HEIGHT])
    t, z = np.arange(count), np.arange(count) + count
    fit = LinearFit(2 * count)
    told_t, told_z = _complex(poses[:, POSITION]), heights_m * np.exp(1j * poses[:, TURN])
    spread_t = block.spreads[:, 0] + 2 * _SLACK * heights_m
    spread_z = heights_m * np.where(block.is_camera, np.where(block.spreads[:, TURN] < 1, 0.7, 10), _SLACK)
    for unknowns, told, spread in ((t, told_t, spread_t), (z, told_z, spread_z)):
        fit.add([(unknowns[block.free], 1)], told[block.free], spread[block.free])
        fit.add([(unknowns[~block.free], 1)], told[~block.free], _HELD_M, doubted=False)

    levelled = poses.copy()
    levelled[:, : TURN + 1] = 0
    rays = _complex(rays_to_ground(levelled[block.pairs], block.rays))
    middles = rays.mean(axis=2)
    ours, theirs = np.moveaxis(rays - middles[..., None], 1, 0)
    turn = np.exp(1j * np.angle((ours.conj() * theirs).sum(axis=1)))
    ratio = turn * np.linalg.norm(theirs, axis=1) / np.linalg.norm(ours, axis=1)
    a, b = block.pairs.T
    slack_m = _SLACK * np.sqrt(heights_m[a] * heights_m[b])
    fit.add([(t[a], 1), (z[a], middles[:, 0]), (t[b], -1), (z[b], -middles[:, 1])], 0, slack_m)
    fit.add([(z[a], 1), (z[b], -ratio)], 0, 2 * slack_m)

    found = fit.solve(rounds=4)
    # A hovering drone with no heading tags gives no scale: its tag or guess stands.
    height_m = np.where(np.abs(found[z]) > heights_m / 8, np.abs(found[z]), heights_m)
    solved = np.column_stack([found[t].real, found[t].imag, np.log(height_m), np.angle(found[z])])
    poses[block.free, : TURN + 1] = solved[block.free]
    return poses
