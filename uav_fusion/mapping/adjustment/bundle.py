"""Bundle adjustment over flat ground, by sparse Levenberg–Marquardt (Triggs et al., 2000).

It minimises Σ c²·ln(1 + ‖r‖²/c²), Cauchy's loss, over residuals r that are counted in sigmas:

    reprojection   r = (Hₐ⁻¹·H_b·u_b − uₐ) / σ   u is a tie point's ray; H takes a frame's rays to metres
    pose prior     r = (pose + bias − lag·velocity − measured) / σ
    other priors   r = (value − expected) / σ

The ground is a plane, so there are no 3-D points to solve for. The unknowns are each frame's position,
height, yaw and two tilts; each lens's focal length and k1; each sortie's bias in the six measurements, and
its GPS's lag; and the ground's slope and curvature. The map is drawn flat, but a slope would otherwise show
up as an error in every measured height and tilt.

Each round solves (JᵀWJ + λ·diag(JᵀWJ))·δ = −JᵀW·r, with weights W = 1 / (1 + ‖r‖²/c²). The Jacobian J is by
finite differences.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from uav_fusion.geo.homography import transform_points
from uav_fusion.mapping.adjustment.block import Block
from uav_fusion.mapping.adjustment.initial_poses import initial_poses
from uav_fusion.mapping.adjustment.least_squares import solve
from uav_fusion.mapping.posed_frame import GPS_BIAS_M, GPS_NOISE_M
from uav_fusion.mapping.projection import (
    LENS,
    LOG_HEIGHT,
    POSITION,
    TILT,
    YAW,
    lens_gain,
    rays_to_ground,
    to_ground_matrices,
    wrap_angle,
)

_LENS_SIGMAS = (0.03, 0.03)
_BIAS_SIGMAS = (GPS_BIAS_M, GPS_BIAS_M, 4.0, np.radians(3), np.radians(1.5), np.radians(1.5))
_LAG_SIGMA_S = 0.3
_GROUND_SIGMAS = (0.03, 0.03, 0.015, 0.015, 0.015)
# A residual of this many sigmas has half its weight.
_CAUCHY_SCALE, _LEAST_SQUARES = 2.5, 1e3
_STEP = 1e-6
_TIES_AT_ONCE = 1000
_MAX_ROUNDS = 30
# Tie points start with wider sigmas, so that those which lie far apart at first are not taken for outliers.
# Each stage has its factor on their sigmas, and the fall in cost for each frame at which it stops.
_STAGES = ((10.0, 1.0), (1.0, 0.05))


@dataclass(frozen=True)
class _Terms:
    """Rows of residuals, in sigmas. `residuals` takes the K values that `slots` (rows×K) names to rows×M×D.

    Each of the M residuals in a row is weighed apart, by the length of its D parts.
    """

    slots: np.ndarray
    residuals: Callable[[np.ndarray], np.ndarray]
    cauchy_scale: float = _CAUCHY_SCALE

    def cost(self, values: np.ndarray) -> float:
        squares = np.square(self.residuals(values[self.slots])).sum(axis=2)
        return float(np.log1p(squares / self.cauchy_scale**2).sum()) * self.cauchy_scale**2

    def linearise(self, values: np.ndarray, movable: np.ndarray) -> tuple[sparse.spmatrix, np.ndarray]:
        """Their part of the normal equations, with Cauchy's weights."""
        local, (rows, width) = values[self.slots], self.slots.shape
        residuals = self.residuals(local)
        root = 1 / np.sqrt(1 + np.square(residuals).sum(axis=2, keepdims=True) / self.cauchy_scale**2)
        jacobian = np.zeros((rows, width, residuals[0].size))
        for index in np.flatnonzero(movable[self.slots].any(axis=0)):
            nudged = self.residuals(local + _STEP * np.eye(width)[index])
            jacobian[:, index] = ((nudged - residuals) * (root / _STEP)).reshape(rows, -1)
        places = np.repeat(self.slots, width, axis=1).ravel(), np.tile(self.slots, width).ravel()
        blocks = jacobian @ jacobian.transpose(0, 2, 1)
        normal = sparse.csr_matrix((blocks.ravel(), places), (len(values),) * 2)
        gradients = jacobian @ (residuals * root).reshape(rows, -1, 1)
        return normal, np.bincount(self.slots.ravel(), gradients.ravel(), len(values))


def _reprojection_residuals(
    local: np.ndarray, seen: np.ndarray, twins: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """How far the points `seen` in each frame of a pair are from where the other frame puts their `twins`.

    Measured on the ground instead, they would shrink with the map, and so would the solution.
    """
    poses = local.reshape(-1, 2, 8)
    matrices = to_ground_matrices(poses)
    carried = transform_points(
        np.linalg.inv(matrices) @ matrices[:, ::-1], twins * lens_gain(poses[:, ::-1], twins), "far"
    )
    return ((carried / lens_gain(poses, seen) - seen) * weights).reshape(len(local), -1, 2)


def _tie_terms(block: Block, pose_slots: np.ndarray, looseness: float) -> Iterator[_Terms]:
    for start in range(0, len(block.pairs), _TIES_AT_ONCE):
        part = slice(start, start + _TIES_AT_ONCE)
        rays, used = block.rays[part], block.used[part]
        # Every other point is judged in the first frame, and the rest in the second.
        seen = np.stack([rays[:, 0, ::2], rays[:, 1, 1::2]], axis=1)
        twins = np.stack([rays[:, 1, ::2], rays[:, 0, 1::2]], axis=1)
        weights = np.stack([used[:, ::2], used[:, 1::2]], axis=1) / block.ray_sigmas[part, :, None]
        weights /= looseness
        residuals = partial(_reprojection_residuals, seen=seen, twins=twins, weights=weights[..., None])
        yield _Terms(pose_slots[block.pairs[part]].reshape(-1, 16), residuals)


def _prior_residuals(local: np.ndarray, block: Block) -> np.ndarray:
    """N×4×2: position, height, heading and tilt, as each frame's instruments should have read them."""
    pose, bias, lag_s, ground = np.split(local, (6, 12, 13), axis=1)
    ground = ground * block.is_camera[:, None]
    # With no measured tilt, curvature could not be told from a change of scale.
    across = block.prior[:, POSITION] / block.radius_m * block.has_tilt[:, None]
    bend = ground[:, 2:4] * across + ground[:, 4:] * across[:, ::-1]
    slope = ground[:, :2] + bend
    height_m, measured_m = np.exp(pose[:, LOG_HEIGHT]), np.exp(block.prior[:, LOG_HEIGHT])
    residuals = pose + bias - block.prior[:, :6]
    residuals[:, POSITION] -= lag_s * block.velocities
    # A pose is counted from the ground, and its prior from the level.
    residuals[:, POSITION] -= height_m[:, None] * slope
    rise_m = ((slope - bend / 2) * pose[:, POSITION]).sum(axis=1) + bias[:, LOG_HEIGHT] * block.is_camera
    residuals[:, LOG_HEIGHT] = np.log(np.maximum(height_m + rise_m, 1e-3 * height_m) / measured_m)
    residuals[:, YAW] = wrap_angle(residuals[:, YAW])
    lean = (slope[:, 1] - 1j * slope[:, 0]) * np.exp(-1j * pose[:, YAW])
    residuals[:, TILT] += np.column_stack([lean.real, lean.imag])
    return np.insert(residuals / block.sigmas, (3, 4), 0, axis=1).reshape(-1, 4, 2)


def _levenberg_marquardt(
    terms: list[_Terms], values: np.ndarray, movable: np.ndarray, enough: float
) -> np.ndarray:
    """Stops when a round lowers the cost by less than `enough`."""
    cost, damping = sum(term.cost(values) for term in terms), 1e-7
    for _ in range(_MAX_ROUNDS):
        normals, gradients = zip(*(term.linearise(values, movable) for term in terms), strict=True)
        normal = sum(normals[1:], normals[0])[movable][:, movable]
        gradient = np.sum(gradients, axis=0)[movable]
        while damping < 1e3:
            trial = values.copy()
            trial[movable] -= solve(normal + sparse.diags(damping * normal.diagonal() + 1e-9), gradient)
            with np.errstate(all="ignore"):
                is_wild = not np.abs(trial - values).max() < 300
                trial_cost = np.inf if is_wild else sum(term.cost(trial) for term in terms)
            if trial_cost <= cost:
                break
            damping *= 30
        else:
            break
        fall, values, cost, damping = cost - trial_cost, trial, trial_cost, damping / 10
        if fall < enough:
            break
    return values


def _learn_gps_noise(block: Block, prior_residuals: np.ndarray) -> None:
    """A camera's own GPS lags by metres. If it were trusted more, the map would fit a few fixes only."""
    misses_m = np.linalg.norm(prior_residuals[:, 0], axis=1) * block.sigmas[:, 0]
    judged = block.is_tied & block.has_fix & block.is_camera
    for sortie in np.unique(block.sorties[judged]):
        own = block.sorties == sortie
        sigma_m = np.median(misses_m[own & judged]) / 1.18  # The median of a 2-D error's length.
        block.sigmas[own & block.has_fix, POSITION] = max(GPS_NOISE_M, sigma_m)


def _first_biases(block: Block, poses: np.ndarray) -> np.ndarray:
    """A take-off point may be tens of metres above the ground: too far to be found by small steps."""
    biases = np.zeros((block.sorties.max() + 1, len(_BIAS_SIGMAS) + 1))
    rise_m = np.exp(block.prior[:, LOG_HEIGHT]) - np.exp(poses[:, LOG_HEIGHT])
    measured = block.is_tied & (block.sigmas[:, LOG_HEIGHT] < 1) & block.is_camera
    for sortie in np.unique(block.sorties[measured]):
        biases[sortie, LOG_HEIGHT] = np.median(rise_m[measured & (block.sorties == sortie)])
    return biases


def bundle_adjust(block: Block) -> np.ndarray:
    """N×8 poses, counted from the block's origin."""
    poses = initial_poses(block)
    biases, count = _first_biases(block, poses), len(block)
    values = np.concatenate([poses.ravel(), biases.ravel(), np.zeros(5)])
    pose_slots = np.arange(poses.size).reshape(count, 8)
    bias_slots = poses.size + np.arange(biases.size).reshape(biases.shape)
    ground_slots = len(values) - 5 + np.arange(5)

    # A lens is solved for once, in the slots of its first frame, and only when all its frames are free.
    open_lens = block.is_camera & (block.shared_with_fixed(block.lenses) < 0)
    firsts = np.unique(block.lenses, return_index=True)[1]
    pose_slots[open_lens, LENS] = pose_slots[firsts[block.lenses[open_lens]], LENS]
    movable = np.arange(len(values)) >= poses.size
    movable[pose_slots[block.free, :6]] = movable[pose_slots[open_lens, LENS]] = True

    prior_slots = np.hstack([pose_slots[:, :6], bias_slots[block.sorties], np.tile(ground_slots, (count, 1))])
    # A height that is plainly counted from somewhere else must not pull at the map's scale.
    expected = biases[:, :6] * (np.abs(biases[:, :6]) > 3 * np.array(_BIAS_SIGMAS))
    priors = [
        _Terms(prior_slots, partial(_prior_residuals, block=block)),
        _Terms(pose_slots[firsts, LENS], lambda lens: (lens / _LENS_SIGMAS)[..., None]),
        _Terms(bias_slots[:, :6], lambda bias: ((bias - expected) / _BIAS_SIGMAS)[..., None]),
        _Terms(bias_slots[:, 6:], lambda lag_s: (lag_s / _LAG_SIGMA_S)[..., None], _LEAST_SQUARES),
        _Terms(ground_slots[None], lambda ground: (ground / _GROUND_SIGMAS)[:, None], _LEAST_SQUARES),
    ]
    for looseness, enough in _STAGES:
        _learn_gps_noise(block, _prior_residuals(values[prior_slots], block))
        terms = [*priors, *_tie_terms(block, pose_slots, looseness)]
        values = _levenberg_marquardt(terms, values, movable, enough * block.free.sum())
    return values[pose_slots]


def seams_m(block: Block, poses: np.ndarray) -> np.ndarray:
    """For each pair of frames, the median distance on the ground between its tie points."""
    ground = rays_to_ground(poses[block.pairs], block.rays)
    return np.median(np.linalg.norm(ground[:, 0] - ground[:, 1], axis=2), axis=1)
