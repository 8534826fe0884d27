import cv2
import numpy as np
import pytest

from uav_fusion.geo.homography import transform_points


def test_one_homography_or_many_agree_with_opencv():
    rng = np.random.default_rng(0)
    homographies, points = np.eye(3) + rng.normal(0, 0.05, (6, 3, 3)), rng.uniform(-1, 1, (6, 9, 2))
    expected = [cv2.perspectiveTransform(p[None], h)[0] for h, p in zip(homographies, points, strict=True)]
    for behind in ("kept", "far", "nan"):
        np.testing.assert_allclose(transform_points(homographies, points, behind), expected)
        np.testing.assert_allclose(transform_points(homographies[0], points[0], behind), expected[0])


def test_what_lies_behind_the_camera():
    horizon_at_1, beyond = np.array([[1.0, 0, 0], [0, 1, 0], [-1, 0, 1]]), np.array([[3.0, 4.0]])
    assert transform_points(horizon_at_1, beyond)[0] == pytest.approx((-1.5, -2))
    assert (transform_points(horizon_at_1, beyond, "far") > 1e9).all()
    assert np.isnan(transform_points(horizon_at_1, beyond, "nan")).all()
