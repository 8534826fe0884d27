"""The numbers of a pose, for many frames at once.

A pose is a position, a yaw and a tilt about a level axis, and five changes to the frame's `Camera`. Heights
count from the mission's own zero, which is near the ground of its first frames.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from uav_fusion.geo import Camera

EAST, NORTH, UP, YAW, TILT_X, TILT_Y, LOG_FOCAL, K1, K2, CENTRE_X, CENTRE_Y = range(11)
POSITION, TILT, LENS = slice(0, 2), slice(4, 6), slice(6, 11)
POSE_SIZE = 11
_FLIP = np.array([1, -1, -1])


def _cross_matrices(vectors: np.ndarray) -> np.ndarray:
    matrices = np.zeros((*vectors.shape[:-1], 3, 3))
    matrices[..., 2, 1], matrices[..., 0, 2] = vectors[..., 0], vectors[..., 1]
    return matrices - matrices.swapaxes(-1, -2)


def rotations(poses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """…×3×3 from the optical frame to east-north-up; and as columns, the three angles' axes."""
    cross, squared = (
        _cross_matrices(poses[..., TILT]),
        np.square(poses[..., TILT]).sum(axis=-1)[..., None, None],
    )
    angle, twice = np.sqrt(squared + 1e-12), cross @ cross
    sine, versine = np.sin(angle) / angle, 2 * (np.sin(angle / 2) / angle) ** 2
    yaw = np.zeros_like(cross)
    yaw[..., 0, 0] = yaw[..., 1, 1] = np.cos(poses[..., YAW])
    yaw[..., 1, 0], yaw[..., 0, 1], yaw[..., 2, 2] = np.sin(poses[..., YAW]), -np.sin(poses[..., YAW]), 1
    # Rodrigues' formula, and its left Jacobian.
    axes = (yaw @ (np.eye(3) + versine * cross + (1 - sine) / angle**2 * twice))[..., [2, 0, 1]]
    axes[..., 0] = 0, 0, 1
    return yaw @ (np.eye(3) + sine * cross + versine * twice) * _FLIP, axes


def yaw_and_tilt(rotation: np.ndarray) -> tuple[float, float, float]:
    """The three angles of a pose, from the 3×3 that takes the optical frame to east-north-up."""
    level = rotation * _FLIP
    x, y = np.array([level[2, 1], -level[2, 0]]) / np.sinc(np.arccos(np.clip(level[2, 2], -1, 1)) / np.pi)
    return float(np.arctan2(level[1, 0] - level[0, 1], level[0, 0] + level[1, 1])), float(x), float(y)


@lru_cache(64)
def calibrated(camera: Camera, lens: tuple[float, ...]) -> Camera:
    """`camera` with a pose's corrections."""
    log_focal, k1, k2, centre_x, centre_y = lens
    first, second, *rest = camera.distortion or (0, 0)
    return replace(
        camera,
        fx=camera.fx * np.exp(log_focal),
        fy=camera.fy * np.exp(log_focal),
        cx=camera.cx + centre_x * camera.fx,
        cy=camera.cy + centre_y * camera.fy,
        distortion=(first + k1, second + k2, *rest),
    )


def wrap_angle(angle_rad: np.ndarray) -> np.ndarray:
    return (angle_rad + np.pi) % (2 * np.pi) - np.pi
