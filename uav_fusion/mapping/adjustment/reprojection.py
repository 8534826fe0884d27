"""Reprojection errors, their Jacobians, and the Schur complement that eliminates the points.

The lens is `geo.Camera`'s, in focal lengths. A frame's row of `lenses` holds the four radial coefficients
above the line, the three below it, the two tangential ones, and its kind.
"""

import numpy as np

from uav_fusion.geo import Camera
from uav_fusion.jit import fast_kernel

CAUCHY_SCALE = 2.5
"""A residual of this many sigmas has half its weight."""

_PINHOLE, _FISHEYE, _LEVEL = 0, 1, 2


def lens_row(camera: Camera | None) -> tuple[float, ...]:
    d = (*(camera.distortion if camera else ()), *[0.0] * 8)
    if camera and camera.model == "equidistant":
        return *d[:4], 0, 0, 0, 0, 0, _FISHEYE
    return d[0], d[1], d[4], 0, *d[5:8], d[2], d[3], _PINHOLE if camera else _LEVEL


@fast_kernel
def reproject(
    poses: np.ndarray,
    rotations: np.ndarray,
    axes: np.ndarray,
    lenses: np.ndarray,
    points: np.ndarray,
    sightings: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    residuals: np.ndarray,
    jacobians: np.ndarray,
) -> float:
    """Fill in S×2 residuals and their S×2×11 Jacobians, both with Cauchy's weights. Returns the cost.

    A point's own Jacobian is minus that of the camera's position, except upwards in a level image.
    """
    of_point, of_frame, seen, sigmas = sightings
    cost = 0.0
    for index in range(len(seen)):
        frame, point = of_frame[index], of_point[index]
        kind, r = lenses[frame, 9], rotations[frame]
        east, north = points[point, 0] - poses[frame, 0], points[point, 1] - poses[frame, 1]
        up = (0.0 if kind == _LEVEL else points[point, 2]) - poses[frame, 2]
        depth = max(r[0, 2] * east + r[1, 2] * north + r[2, 2] * up, 0.1)
        x = (r[0, 0] * east + r[1, 0] * north + r[2, 0] * up) / depth
        y = (r[0, 1] * east + r[1, 1] * north + r[2, 1] * up) / depth
        u, v, xx, xy, yy, k1_gain, squared = _distort(x, y, lenses[frame], poses[frame, 7], poses[frame, 8])
        focal = np.exp(poses[frame, 6])
        right = (focal * u + poses[frame, 9] - seen[index, 0]) / sigmas[index]
        down = (focal * v + poses[frame, 10] - seen[index, 1]) / sigmas[index]
        excess = 1 + (right * right + down * down) / CAUCHY_SCALE**2
        cost += CAUCHY_SCALE**2 * np.log(excess)
        root = 1 / np.sqrt(excess)
        residuals[index, 0], residuals[index, 1] = root * right, root * down
        weight = root / sigmas[index]
        for row in range(2):
            by_x, by_y, ideal, bent = (xx, xy, x, u) if row == 0 else (xy, yy, y, v)
            by_z, gain = -by_x * x - by_y * y, weight * focal / depth
            de = gain * (r[0, 0] * by_x + r[0, 1] * by_y + r[0, 2] * by_z)
            dn = gain * (r[1, 0] * by_x + r[1, 1] * by_y + r[1, 2] * by_z)
            du = gain * (r[2, 0] * by_x + r[2, 1] * by_y + r[2, 2] * by_z)
            out = jacobians[index, row]
            out[0], out[1], out[2] = -de, -dn, -du
            te, tn, tu = dn * up - du * north, du * east - de * up, de * north - dn * east
            for angle in range(3):
                out[3 + angle] = (
                    te * axes[frame, 0, angle] + tn * axes[frame, 1, angle] + tu * axes[frame, 2, angle]
                )
            out[6], out[7] = weight * focal * bent, weight * focal * ideal * k1_gain
            out[8], out[9 + row], out[10 - row] = out[7] * squared, weight, 0
    return cost


@fast_kernel
def _distort(x: float, y: float, lens: np.ndarray, more_k1: float, more_k2: float) -> tuple:
    """The distorted point; its derivatives uₓ, u_y and v_y; what k1 adds for each unit of x or y; and r²."""
    squared, scale, scale_rate, rate = x * x + y * y, 1.0, 0.0, 1.0
    if lens[9] == _FISHEYE:
        radius = np.sqrt(squared) + 1e-6
        scale = np.arctan(radius) / radius
        scale_rate, rate = (1 / (1 + squared) - scale) / (2 * radius**2), scale / (1 + squared)
        squared *= scale * scale
    k1, k2 = lens[0] + more_k1, lens[1] + more_k2
    above = 1 + squared * (k1 + squared * (k2 + squared * (lens[2] + squared * lens[3])))
    below = 1 + squared * (lens[4] + squared * (lens[5] + squared * lens[6]))
    above_rate = k1 + squared * (2 * k2 + squared * (3 * lens[2] + 4 * squared * lens[3]))
    below_rate = lens[4] + squared * (2 * lens[5] + 3 * squared * lens[6])
    gain = scale * above / below
    slope = 2 * (scale_rate * above + scale * rate * (above_rate - above * below_rate / below)) / below
    p1, p2 = lens[7], lens[8]
    return (
        gain * x + 2 * p1 * x * y + p2 * (3 * x * x + y * y),
        gain * y + 2 * p2 * x * y + p1 * (x * x + 3 * y * y),
        gain + slope * x * x + 2 * p1 * y + 6 * p2 * x,
        slope * x * y + 2 * p1 * x + 2 * p2 * y,
        gain + slope * y * y + 2 * p2 * x + 6 * p1 * y,
        scale * squared / below,
        squared,
    )


@fast_kernel
def links_of(starts: np.ndarray, frames: np.ndarray, free: np.ndarray) -> np.ndarray:
    """N·a + b for each two free frames a ≤ b that see one point, in the order that `eliminate` meets them."""
    lengths = starts[1:] - starts[:-1]
    links, count = np.empty((lengths * (lengths + 1)).sum() // 2, np.int64), 0
    for point in range(len(lengths)):
        for a in range(starts[point], starts[point + 1]):
            for b in range(a, starts[point + 1]):
                if free[frames[a]] and free[frames[b]]:
                    links[count], count = len(free) * frames[a] + frames[b], count + 1
    return links[:count]


@fast_kernel
def eliminate(
    jacobians: np.ndarray,
    residuals: np.ndarray,
    layout: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    point_weights: np.ndarray,
    point_gradients: np.ndarray,
    blocks: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Add the reduced normal matrix to the links' `blocks`, given the points' own priors.

    Returns the frames' reduced gradients, and each point's covariance and step with its frames held still.
    """
    starts, frames, free, sees_relief, links = layout
    width, count = blocks.shape[1], len(starts) - 1
    gradients, covariances, steps = (
        np.zeros((len(free), width)),
        np.empty((count, 3, 3)),
        np.empty((count, 3)),
    )
    normal, gradient, own = np.empty((3, 3)), np.empty(3), np.empty((2, 3))
    longest = (starts[1:] - starts[:-1]).max() if count else 0
    mixed, reduced, link = np.empty((longest, 3, width)), np.empty((3, width)), 0
    for point in range(count):
        first, stop = starts[point], starts[point + 1]
        normal[:] = 0
        for i in range(3):
            normal[i, i], gradient[i] = point_weights[point, i], point_gradients[point, i]
        for a in range(first, stop):
            for i in range(3):
                sign = -1.0 if i < 2 or sees_relief[frames[a]] else 0.0
                own[0, i], own[1, i] = sign * jacobians[a, 0, i], sign * jacobians[a, 1, i]
            for i in range(3):
                gradient[i] += own[0, i] * residuals[a, 0] + own[1, i] * residuals[a, 1]
                for j in range(3):
                    normal[i, j] += own[0, i] * own[0, j] + own[1, i] * own[1, j]
                for j in range(width):
                    mixed[a - first, i, j] = own[0, i] * jacobians[a, 0, j] + own[1, i] * jacobians[a, 1, j]
        inverse = covariances[point]
        _invert(normal, inverse)
        for i in range(3):
            steps[point, i] = -(
                inverse[i, 0] * gradient[0] + inverse[i, 1] * gradient[1] + inverse[i, 2] * gradient[2]
            )
        for a in range(first, stop):
            if not free[frames[a]]:
                continue
            ours, block = mixed[a - first], blocks[links[link]]
            for j in range(width):
                upper, lower = np.float64(jacobians[a, 0, j]), np.float64(jacobians[a, 1, j])
                gradients[frames[a], j] += upper * residuals[a, 0] + lower * residuals[a, 1]
                for i in range(3):
                    gradients[frames[a], j] += ours[i, j] * steps[point, i]
                    reduced[i, j] = (
                        inverse[i, 0] * ours[0, j] + inverse[i, 1] * ours[1, j] + inverse[i, 2] * ours[2, j]
                    )
                for k in range(width):
                    block[j, k] += upper * jacobians[a, 0, k] + lower * jacobians[a, 1, k]
            for b in range(a, stop):
                if free[frames[b]]:
                    theirs, block, link = mixed[b - first], blocks[links[link]], link + 1
                    for j in range(width):
                        x, y, z = reduced[0, j], reduced[1, j], reduced[2, j]
                        for k in range(width):
                            block[j, k] -= x * theirs[0, k] + y * theirs[1, k] + z * theirs[2, k]
    return gradients, covariances, steps


@fast_kernel
def _invert(matrix: np.ndarray, out: np.ndarray) -> None:
    """A symmetric 3×3, by its cofactors."""
    a, b, c, d, e, f = matrix[0, 0], matrix[0, 1], matrix[0, 2], matrix[1, 1], matrix[1, 2], matrix[2, 2]
    scale = 1 / (a * (d * f - e * e) + b * (c * e - b * f) + c * (b * e - c * d))
    out[0, 0], out[1, 1], out[2, 2] = (
        scale * (d * f - e * e),
        scale * (a * f - c * c),
        scale * (a * d - b * b),
    )
    out[0, 1] = out[1, 0] = scale * (c * e - b * f)
    out[0, 2] = out[2, 0] = scale * (b * e - c * d)
    out[1, 2] = out[2, 1] = scale * (b * c - a * e)


@fast_kernel
def follow(
    jacobians: np.ndarray,
    layout: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    covariances: np.ndarray,
    frame_steps: np.ndarray,
) -> np.ndarray:
    """P×3: how far each point moves when its frames take these steps."""
    starts, frames, free, sees_relief, _ = layout
    steps = np.zeros((len(covariances), 3))
    for point in range(len(steps)):
        x = y = z = 0.0
        for a in range(starts[point], starts[point + 1]):
            for row in range(2 * free[frames[a]]):
                moved = 0.0
                for j in range(frame_steps.shape[1]):
                    moved += jacobians[a, row, j] * frame_steps[frames[a], j]
                x, y = x + jacobians[a, row, 0] * moved, y + jacobians[a, row, 1] * moved
                z += jacobians[a, row, 2] * moved * sees_relief[frames[a]]
        for i in range(3):
            steps[point, i] = (
                covariances[point, i, 0] * x + covariances[point, i, 1] * y + covariances[point, i, 2] * z
            )
    return steps
