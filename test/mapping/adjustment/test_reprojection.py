import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from uav_fusion.geo import Camera, camera_rotation
from uav_fusion.mapping import projection
from uav_fusion.mapping.adjustment.reprojection import eliminate, follow, lens_row, links_of, reproject

LENSES = [
    {},
    {"distortion": (-0.26, 0.1, 0.002, -0.001, -0.02)},
    {"model": "rational_polynomial", "distortion": (0.3, 0.02, 0.001, 0.002, 0.01, 0.5, 0.1, 0.02)},
    {"model": "equidistant", "distortion": (0.02, -0.01, 0.003, 0.001)},
]
# So wide that Cauchy's weights are 1.
SIGMA = 1e3


def scene(seed, frames=4, points=9):
    rng = np.random.default_rng(seed)
    poses = rng.normal((0, 0, 90, 0, *[0] * 7), (8, 8, 5, 2, 0.15, 0.15, *[0.01] * 5), (frames, 11))
    of_point, of_frame = np.indices((points, frames)).reshape(2, -1)
    return poses, rng.normal(0, (20, 20, 5), (points, 3)), of_point, of_frame


def linearise(camera, poses, points, of_point, of_frame):
    count = len(of_point)
    residuals, jacobians = np.empty((count, 2)), np.empty((count, 2, 11), np.float32)
    sightings = of_point.copy(), of_frame.copy(), np.zeros((count, 2)), np.full(count, SIGMA)
    turned, axes = map(np.ascontiguousarray, projection.rotations(poses))
    reproject(
        poses,
        turned,
        axes,
        np.array([lens_row(camera)] * len(poses), float),
        points,
        sightings,
        residuals,
        jacobians,
    )
    return SIGMA * residuals, np.float32(SIGMA) * jacobians


@pytest.mark.parametrize("seed", range(3))
def test_a_poses_angles_give_its_rotation_back(seed):
    rng = np.random.default_rng(seed)
    rotation = Rotation.from_rotvec(rng.normal(0, 0.25, 3)).as_matrix() @ camera_rotation(rng.uniform(0, 360))
    assert np.allclose(
        projection.rotations(np.array([0, 0, 80, *projection.yaw_and_tilt(rotation)]))[0], rotation
    )


@pytest.mark.parametrize("lens", LENSES)
def test_the_adjustment_has_the_one_camera_model_and_its_true_derivatives(lens):
    camera, (poses, points, of_point, of_frame) = Camera((640, 480), 500, 510, 320, 240, **lens), scene(0)
    seen, jacobians = linearise(camera, poses, points, of_point, of_frame)
    for index, (pose, point) in enumerate(zip(poses[of_frame], points[of_point], strict=True)):
        ray = (point - pose[:3]) @ projection.rotations(pose)[0]
        pixel = projection.calibrated(camera, tuple(pose[6:])).to_pixels(ray)[0]
        assert np.allclose(seen[index] * (500, 510) + (320, 240), pixel, atol=0.01)
    for n, step in enumerate(1e-6 * np.eye(11)):
        slopes = (linearise(camera, poses + step, points, of_point, of_frame)[0] - seen) / 1e-6
        assert np.allclose(jacobians[..., n], slopes, atol=2e-5)


@pytest.mark.parametrize("width", [6, 11])
def test_the_schur_complement_gives_the_step_of_the_whole_system(width):
    poses, points, of_point, of_frame = scene(1)
    residuals, jacobians = linearise(
        Camera((640, 480), 500, 500, 320, 240), poses, points, of_point, of_frame
    )
    free, starts = np.array([True, False, True, True]), np.arange(0, 37, 4)
    weights, gradients = np.random.default_rng(0).uniform(1e-4, 1e-3, (2, 9, 3))
    whole = np.zeros((36, 2, 4 * width + 27))
    for n, (point, frame) in enumerate(zip(of_point, of_frame, strict=True)):
        whole[n, :, frame * width :][:, :width] = jacobians[n, :, :width] * free[frame]
        whole[n, :, 4 * width + 3 * point :][:, :3] = -jacobians[n, :, :3]
    whole = whole.reshape(72, -1)
    normal = whole.T @ whole + np.diag([*[0.1] * 4 * width, *weights.ravel()])
    step = -np.linalg.solve(normal, whole.T @ residuals.ravel() + np.append(np.zeros(4 * width), gradients))

    links, numbers = np.unique(links_of(starts, of_frame.copy(), free), return_inverse=True)
    layout, blocks = (
        (starts, of_frame.copy(), free, np.ones(4, bool), numbers),
        np.zeros((len(links), width, width)),
    )
    gradient, covariances, own_steps = eliminate(jacobians, residuals, layout, weights, gradients, blocks)
    reduced = np.zeros((4, width, 4, width))
    for a, b, block in zip(*np.divmod(links, 4), blocks, strict=True):
        reduced[a, :, b], reduced[b, :, a] = block, block.T
    frame_steps = -np.linalg.solve(reduced.reshape(4 * width, -1) + 0.1 * np.eye(4 * width), gradient.ravel())
    point_steps = own_steps + follow(jacobians, layout, covariances, frame_steps.reshape(4, -1))
    assert np.allclose(np.append(frame_steps, point_steps), step, atol=1e-4)
