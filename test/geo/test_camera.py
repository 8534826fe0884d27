import cv2
import numpy as np
import pytest
from geo.base_flight import CAMERA, NORTH_UP, SIZE, K, footprint_m, view_at
from numpy.testing import assert_allclose

from uav_fusion import InputError
from uav_fusion.geo import Camera, corner_pixels

LENSES = [
    ("plumb_bob", [-0.25, 0.08, 0.002, -0.001, -0.01]),
    ("rational_polynomial", [0.6, 0.1, 0.001, 0.002, 0.01, 0.9, 0.2, 0.03]),
    ("equidistant", [0.03, -0.01, 0.002, 0.0005]),
    ("equidistant", [0, 0, 0, 0]),
]


@pytest.mark.parametrize(("model", "d"), LENSES)
def test_lenses_agree_with_opencv_both_ways(model, d):
    camera = Camera.from_info(*SIZE, K, d, model)
    rays = np.column_stack([np.random.default_rng(0).uniform(-0.65, 0.65, (200, 2)), np.ones(200)])
    project = cv2.fisheye.projectPoints if model == "equidistant" else cv2.projectPoints
    pixels = project(rays[None], np.zeros(3), np.zeros(3), camera.matrix, np.array(d, float))[0].reshape(
        -1, 2
    )
    assert_allclose(camera.to_pixels(rays), pixels, atol=0.01)
    assert_allclose(camera.to_rays(pixels), rays / np.linalg.norm(rays, axis=1)[:, None], atol=2e-5)


def test_a_calibration_that_folds_back_keeps_far_ground_out_of_the_frame():
    camera = Camera.from_info(*SIZE, K, [-0.3, 0, 0, 0, 0])
    columns = camera.to_pixels([(x, 0, 1) for x in np.linspace(0, 5, 100)])[:, 0]
    assert (np.diff(columns) > 0).all()
    assert_allclose(camera.to_pixels(camera.to_rays(corner_pixels(SIZE))), corner_pixels(SIZE), atol=0.01)


@pytest.mark.parametrize(
    "camera",
    [
        Camera.from_info(1280, 960, [1000, 0, 639.5, 0, 1000, 479.5, 0, 0, 1], binning=(2, 2)),
        Camera.from_info(1000, 800, [500, 0, 419.5, 0, 500, 289.5, 0, 0, 1], roi=(100, 50, 640, 480)),
        Camera.from_info(*SIZE, K, [], "equidistant"),
        Camera.from_info(*SIZE, K, [0] * 5, "some_other_model"),
        Camera.from_hfov(SIZE, np.degrees(2 * np.arctan(0.64))),
        CAMERA.resized((6144, 4096)),
    ],
)
def test_every_description_of_the_base_camera_gives_its_footprint(camera):
    assert_allclose(footprint_m(view_at(camera=camera)), NORTH_UP, atol=1e-3)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ((*SIZE, [0] * 9), "uncalibrated"),
        ((*SIZE, [np.nan] * 9), "NaN"),
        ((0, 0, K), "width and height"),
        ((*SIZE, K, [0.1], "double_sphere"), "double_sphere"),
        ((*SIZE, K, [0.1] * 5, "equidistant"), "takes 4"),
    ],
)
def test_a_bad_calibration_is_refused_with_its_cause(fields, cause):
    with pytest.raises(InputError, match=cause):
        Camera.from_info(*fields)
