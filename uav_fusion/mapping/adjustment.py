"""Move frames until their ties agree, staying near their tags: robust sparse Levenberg–Marquardt.

The unknowns are six for each frame; a focal length and a distortion for each lens; a bias in each of the six
tags, and the GPS's lag in seconds, for each sortie; and
the slope and curvature of the ground, which the map leaves out but the tags feel.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from uav_fusion.mapping.block import Block, LinearFit, solve
from uav_fusion.mapping.placement import GPS_BIAS_M, GPS_NOISE_M
from uav_fusion.mapping.projection import (
    LENS,
    LOG_HEIGHT,
    POSITION,
    TILT,
    TURN,
    lens_gain,
    rays_to_ground,
    to_ground_matrices,
    transformed,
    wrapped,
)
from uav_fusion.mapping.rough_layout import rough_layout

_LENS_SPREADS = (0.03, 0.03)
_BIAS_SPREADS = (GPS_BIAS_M, GPS_BIAS_M, 4.0, np.radians(3), np.radians(1.5), np.radians(1.5))
_LAG_SPREAD_S = 0.3
_GROUND_SPREADS = (0.03, 0.03, 0.015, 0.015, 0.015)
# An error of this many spreads has half its weight.
_DOUBT, _NO_DOUBT = 2.5, 1e3
_STEP = 1e-6
_TIES_AT_ONCE = 1000
_MAX_ROUNDS = 30
# Ties are held loosely at first, so that those which start far apart are not taken for mistakes. Each stage
# has its looseness, and the gain for each frame at which it stops.
_STAGES = ((10.0, 1.0), (1.0, 0.05))


@dataclass(frozen=True)
class _Terms:
    """Rows of errors, in spreads. `errors` takes the K values that `slots` (rows×K) names to rows×M×D.

    Each of the M errors in a row is judged apart, by the length of its D parts.
    """

    slots: np.ndarray
    errors: Callable[[np.ndarray], np.ndarray]
    doubt: float = _DOUBT

    def cost(self, values: np.ndarray) -> float:
        squares = np.square(self.errors(values[self.slots])).sum(axis=2)
        return float(np.log1p(squares / self.doubt**2).sum()) * self.doubt**2

    def linearised(self, values: np.ndarray, movable: np.ndarray) -> tuple[sparse.spmatrix, np.ndarray]:
        """Their part of the normal equations, with Cauchy's weights."""
        local, (rows, width) = values[self.slots], self.slots.shape
        errors = self.errors(local)
        root = 1 / np.sqrt(1 + np.square(errors).sum(axis=2, keepdims=True) / self.doubt**2)
        slopes = np.zeros((rows, width, errors[0].size))
        for index in np.flatnonzero(movable[self.slots].any(axis=0)):
            nudged = self.errors(local + _STEP * np.eye(width)[index])
            slopes[:, index] = ((nudged - errors) * (root / _STEP)).reshape(rows, -1)
        places = np.repeat(self.slots, width, axis=1).ravel(), np.tile(self.slots, width).ravel()
        normal = sparse.csr_matrix(((slopes @ slopes.transpose(0, 2, 1)).ravel(), places), (len(values),) * 2)
        pulls = slopes @ (errors * root).reshape(rows, -1, 1)
        return normal, np.bincount(self.slots.ravel(), pulls.ravel(), len(values))


def _tie_errors(local: np.ndarray, seen: np.ndarray, twins: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """How far the points `seen` in each frame of a pair are from where the other frame puts their `twins`.

    Measured on the ground instead, errors would shrink with the map, and so would the solution.
    """
    poses = local.reshape(-1, 2, 8)
    matrices = to_ground_matrices(poses)
    carried = transformed(
        np.linalg.inv(matrices) @ matrices[:, ::-1], twins * lens_gain(poses[:, ::-1], twins)
    )
    return ((carried / lens_gain(poses, seen) - seen) * weights).reshape(len(local), -1, 2)


def _tie_terms(block: Block, pose_slots: np.ndarray, looseness: float) -> Iterator[_Terms]:
    for start in range(0, len(block.pairs), _TIES_AT_ONCE):
        part = slice(start, start + _TIES_AT_ONCE)
        rays, used = block.rays[part], block.used[part]
        # Every other point is judged in the first frame, and the rest in the second.
        seen = np.stack([rays[:, 0, ::2], rays[:, 1, 1::2]], axis=1)
        twins = np.stack([rays[:, 1, ::2], rays[:, 0, 1::2]], axis=1)
        weights = (
            np.stack([used[:, ::2], used[:, 1::2]], axis=1) / block.ray_spreads[part, :, None] / looseness
        )
        errors = partial(_tie_errors, seen=seen, twins=twins, weights=weights[..., None])
        yield _Terms(pose_slots[block.pairs[part]].reshape(-1, 16), errors)


def _tag_errors(local: np.ndarray, block: Block) -> np.ndarray:
    """N×4×2: position, height, heading and tilt, as each frame's instruments should have read them."""
    pose, bias, lag_s, ground = np.split(local, (6, 12, 13), axis=1)
    ground = ground * block.is_camera[:, None]
    # Without tilt tags, curvature could not be told from a change of scale.
    across = block.tags[:, POSITION] / block.radius_m * block.has_tilt[:, None]
    bend = ground[:, 2:4] * across + ground[:, 4:] * across[:, ::-1]
    slope = ground[:, :2] + bend
    height_m, told_m = np.exp(pose[:, LOG_HEIGHT]), np.exp(block.tags[:, LOG_HEIGHT])
    errors = pose + bias - block.tags[:, :6]
    errors[:, POSITION] -= lag_s * block.velocities
    # A pose is measured from the ground, and tags from the level.
    errors[:, POSITION] -= height_m[:, None] * slope
    rise_m = ((slope - bend / 2) * pose[:, POSITION]).sum(axis=1) + bias[:, LOG_HEIGHT] * block.is_camera
    errors[:, LOG_HEIGHT] = np.log(np.maximum(height_m + rise_m, 1e-3 * height_m) / told_m)
    errors[:, TURN] = wrapped(errors[:, TURN])
    lean = (slope[:, 1] - 1j * slope[:, 0]) * np.exp(-1j * pose[:, TURN])
    errors[:, TILT] += np.column_stack([lean.real, lean.imag])
    return np.insert(errors / block.spreads, (3, 4), 0, axis=1).reshape(-1, 4, 2)


def _minimised(terms: list[_Terms], values: np.ndarray, movable: np.ndarray, enough: float) -> np.ndarray:
    """Stops when a round lowers the cost by less than `enough`."""
    cost, damping = sum(term.cost(values) for term in terms), 1e-7
    for _ in range(_MAX_ROUNDS):
        normals, pulls = zip(*(term.linearised(values, movable) for term in terms), strict=True)
        normal, pull = sum(normals[1:], normals[0])[movable][:, movable], np.sum(pulls, axis=0)[movable]
        while damping < 1e3:
            trial = values.copy()
            trial[movable] -= solve(normal + sparse.diags(damping * normal.diagonal() + 1e-9), pull)
            with np.errstate(all="ignore"):
                trial_cost = (
                    sum(term.cost(trial) for term in terms) if np.abs(trial - values).max() < 300 else np.inf
                )
            if trial_cost <= cost:
                break
            damping *= 30
        else:
            break
        gain, values, cost, damping = cost - trial_cost, trial, trial_cost, damping / 10
        if gain < enough:
            break
    return values


def _learn_gps_noise(block: Block, tag_errors: np.ndarray) -> None:
    """A camera's own GPS lags by metres. If it were trusted more, the map would fit a few fixes only."""
    misses_m = np.linalg.norm(tag_errors[:, 0], axis=1) * block.spreads[:, 0]
    judged = block.is_tied & block.has_fix & block.is_camera
    for sortie in np.unique(block.sorties[judged]):
        own = block.sorties == sortie
        block.spreads[own & block.has_fix, POSITION] = max(
            GPS_NOISE_M, np.median(misses_m[own & judged]) / 1.18
        )


def _first_biases(block: Block, poses: np.ndarray) -> np.ndarray:
    """A take-off point may be tens of metres above the ground: too far to be found by small steps."""
    biases = np.zeros((block.sorties.max() + 1, len(_BIAS_SPREADS) + 1))
    rise_m = np.exp(block.tags[:, LOG_HEIGHT]) - np.exp(poses[:, LOG_HEIGHT])
    told = block.is_tied & (block.spreads[:, LOG_HEIGHT] < 1) & block.is_camera
    for sortie in np.unique(block.sorties[told]):
        biases[sortie, LOG_HEIGHT] = np.median(rise_m[told & (block.sorties == sortie)])
    return biases


def adjusted_poses(block: Block) -> np.ndarray:
    """N×8 poses, counted from the block's origin."""
    poses = rough_layout(block)
    biases, count = _first_biases(block, poses), len(block)
    values = np.concatenate([poses.ravel(), biases.ravel(), np.zeros(5)])
    pose_slots = np.arange(poses.size).reshape(count, 8)
    bias_slots = poses.size + np.arange(biases.size).reshape(biases.shape)
    ground_slots = len(values) - 5 + np.arange(5)

    # A lens is solved for once, in the slots of its first frame, and only when all its frames are free.
    open_lens = block.is_camera & (block.shared_with_held(block.lenses) < 0)
    firsts = np.unique(block.lenses, return_index=True)[1]
    pose_slots[open_lens, LENS] = pose_slots[firsts[block.lenses[open_lens]], LENS]
    movable = np.arange(len(values)) >= poses.size
    movable[pose_slots[block.free, :6]] = movable[pose_slots[open_lens, LENS]] = True

    tag_slots = np.column_stack(
        [pose_slots[:, :6], bias_slots[block.sorties], np.tile(ground_slots, (count, 1))]
    )
    # A height that is plainly counted from somewhere else must not pull at the map's scale.
    expected = biases[:, :6] * (np.abs(biases[:, :6]) > 3 * np.array(_BIAS_SPREADS))
    priors = [
        _Terms(tag_slots, partial(_tag_errors, block=block)),
        _Terms(pose_slots[firsts, LENS], lambda lens: (lens / _LENS_SPREADS)[..., None]),
        _Terms(bias_slots[:, :6], lambda bias: ((bias - expected) / _BIAS_SPREADS)[..., None]),
        _Terms(bias_slots[:, 6:], lambda lag_s: (lag_s / _LAG_SPREAD_S)[..., None], _NO_DOUBT),
        _Terms(ground_slots[None], lambda ground: (ground / _GROUND_SPREADS)[:, None], _NO_DOUBT),
    ]
    for looseness, enough in _STAGES:
        _learn_gps_noise(block, _tag_errors(values[tag_slots], block))
        terms = [*priors, *_tie_terms(block, pose_slots, looseness)]
        values = _minimised(terms, values, movable, enough * block.free.sum())
    return values[pose_slots]


def seams_m(block: Block, poses: np.ndarray) -> np.ndarray:
    """For each tie, the median distance on the ground between its two frames' points."""
    ground = rays_to_ground(poses[block.pairs], block.rays)
    return np.median(np.linalg.norm(ground[:, 0] - ground[:, 1], axis=2), axis=1)


def evened_tones(block: Block) -> np.ndarray:
    """N×4: each frame's three log gains and its lens's vignetting, such that tied points look alike."""
    count, tones = len(block), block.tones.copy()
    ties, points = np.nonzero(np.isfinite(block.shades).all(axis=2))
    if not len(ties):
        return tones
    (a, b), shades = block.pairs[ties].T, block.shades[ties, points]
    off_axis = np.square(block.rays[ties, :, points]).sum(axis=2)
    frames, held, lenses = np.arange(count), ~block.free, count + block.lenses
    same_lens = block.shared_with_held(block.lenses)
    for channel in (1, 0, 2):
        fit = LinearFit(count + block.lenses.max() + 1)
        terms = [(a, 1), (b, -1), (lenses[a], off_axis[:, 0]), (lenses[b], -off_axis[:, 1])]
        fit.add(terms, -shades[:, channel], 0.05)
        fit.add([(frames, 1)], tones[:, channel] * held, np.where(held, 1e-4, 0.3), doubted=False)
        # Green settles the vignetting for all three.
        known = (same_lens >= 0) | (channel != 1)
        vignetting = np.where(same_lens >= 0, tones[same_lens, 3], tones[:, 3] * known)
        fit.add([(lenses, 1)], vignetting, np.where(known, 1e-4, 0.3), doubted=False)
        found = fit.solve(rounds=2)
        tones[block.free, channel], tones[block.free, 3] = (
            found[frames[block.free]],
            found[lenses[block.free]],
        )
    return tones
