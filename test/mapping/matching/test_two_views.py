import numpy as np

from uav_fusion.mapping.matching.two_views import _inliers


def test_a_plane_that_fixes_no_epipolar_geometry_keeps_its_matches():
    random = np.random.default_rng(928)  # OpenCV's estimator raises on these points.
    here = np.float32(random.uniform(0, 640, (30, 2)))
    there = here + np.float32((50, 5)) + np.float32(random.normal(0, 0.3, (30, 2)))
    there[-4:] += np.float32(random.normal(0, 15, (4, 2)))
    assert set(_inliers(here, there, 1.0)) >= set(range(26))
