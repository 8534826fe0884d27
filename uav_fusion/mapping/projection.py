"""The model of a frame over flat ground, for many frames at once.

A frame's pose is eight numbers. Its rays are points on the plane one unit in front of the lens, x to the
right and y towards the image's top. An image that is already on the ground is a level camera too.
"""

import numpy as np

from uav_fusion.geo.homography import transform_points

EAST, NORTH, LOG_HEIGHT, YAW, TILT_X, TILT_Y, LOG_FOCAL, K1 = range(8)
POSITION, TILT, LENS = slice(0, 2), slice(4, 6), slice(6, 8)


def to_ground_matrices(poses: np.ndarray) -> np.ndarray:
    """…×3×3 from corrected rays to metres, for …×8 poses: a tilt about a level axis, then a yaw."""
    east, north, log_height, yaw, x, y = np.moveaxis(poses[..., :6], -1, 0)
    angle = np.hypot(x, y)
    sine, versine = np.sinc(angle / np.pi), np.sinc(angle / (2 * np.pi)) ** 2 / 2
    right = np.stack([1 - versine * y * y, versine * x * y, -sine * y], -1)
    up = np.stack([versine * x * y, 1 - versine * x * x, sine * x], -1)
    down = np.stack([sine * y, -sine * x, np.cos(angle)], -1)
    along = (np.exp(log_height) * np.cos(yaw))[..., None]
    across = (np.exp(log_height) * np.sin(yaw))[..., None]
    rows = (
        along * right - across * up + east[..., None] * down,
        across * right + along * up + north[..., None] * down,
    )
    return np.stack([*rows, down], -2)


def yaw_and_tilt(rotation: np.ndarray) -> tuple[float, float, float]:
    """The three angles of a pose, from the 3×3 that takes the optical frame to east-north-up."""
    level = rotation * (1, -1, -1)
    x, y = np.array([level[2, 1], -level[2, 0]]) / np.sinc(np.arccos(np.clip(level[2, 2], -1, 1)) / np.pi)
    return float(np.arctan2(level[1, 0] - level[0, 1], level[0, 0] + level[1, 1])), float(x), float(y)


def lens_gain(poses: np.ndarray, rays: np.ndarray) -> np.ndarray:
    """…×N×1: what corrects …×N×2 rays for the focal length and radial distortion of …×8 poses."""
    squared = rays[..., :1] ** 2 + rays[..., 1:] ** 2
    # The correction levels off, so that it never folds a wide lens's rays back.
    bend = poses[..., None, K1, None] * squared / (1 + squared / 4)
    return np.exp(bend - poses[..., None, LOG_FOCAL, None])


def rays_to_ground(pose: np.ndarray, rays: np.ndarray) -> np.ndarray:
    return transform_points(to_ground_matrices(pose), rays * lens_gain(pose, rays), "far")


def ground_to_rays(pose: np.ndarray, metres: np.ndarray) -> np.ndarray:
    from_ground = np.linalg.inv(to_ground_matrices(np.concatenate([(0, 0), pose[2:]])))
    corrected = rays = transform_points(from_ground, metres - pose[POSITION], "far")
    for _ in range(4 if abs(pose[K1]) > 0.01 else 2):
        rays = corrected / lens_gain(pose, rays)
    return rays


def wrap_angle(angle_rad: np.ndarray) -> np.ndarray:
    return (angle_rad + np.pi) % (2 * np.pi) - np.pi
