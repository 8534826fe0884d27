import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import map_coordinates

from uav_fusion.geo import Surface

ROUGH = Surface(-40, 25, 10, np.random.default_rng(0).uniform(-5, 25, (7, 9)))
ORIGIN = np.array([3.0, 50, 60])


def slow_height(surface, points):
    nodes = (points - (surface.west, surface.south)) / surface.step_m
    return map_coordinates(surface.heights_m, nodes.T[::-1], order=1, mode="nearest")


def slow_hit(surface, origin, direction):
    points = origin + np.arange(0, 70, 0.002)[:, None] * direction / -direction[2]
    return points[np.argmax(points[:, 2] <= slow_height(surface, points[:, :2]))]


def test_heights_are_bilinear_and_level_beyond_the_nodes():
    points = np.random.default_rng(1).uniform((-70, 0), (70, 110), (500, 2))
    assert_allclose(ROUGH.height(points), slow_height(ROUGH, points), atol=1e-9)
    assert ROUGH.height(np.array([[-20, 35]]))[0] == ROUGH.heights_m[1, 2]
    assert np.isnan(ROUGH.height(np.array([[np.nan, 0]]))).all()


@pytest.mark.parametrize("origin", [ORIGIN, np.array([-75.0, 40, 22])])
def test_rays_stop_where_they_first_meet_the_ground(origin):
    rng = np.random.default_rng(2)
    rays = np.column_stack([rng.uniform(-2, 6, 300), rng.uniform(-2, 2, 300), -np.ones(300)])
    rays *= 10 ** rng.uniform(-3, 3, (300, 1))
    assert_allclose(ROUGH.intersect(origin, rays), [slow_hit(ROUGH, origin, ray) for ray in rays], atol=0.02)


def test_rays_along_the_grids_own_lines():
    origin, rays = np.array([0.0, 55, 40]), np.array([(x, y, -1) for x in (-1, 0, 1) for y in (-1, 0, 1)])
    assert_allclose(ROUGH.intersect(origin, rays), [slow_hit(ROUGH, origin, ray) for ray in rays], atol=0.01)


def test_a_sloping_plane():
    plane = Surface.plane(10, (0.1, -0.2), (5, 5), 100)
    assert_allclose(plane.height(np.array([[15.0, 25]])), [7])
    assert_allclose(
        plane.intersect(np.array([5.0, 5, 120]), np.array([[1.0, 0, -1]])), [[105, 5, 20]], atol=1e-3
    )
    assert_allclose(Surface.plane(7).intersect(ORIGIN, np.array([[0, 2, -1]])), [[3, 156, 7]])


def test_a_rising_ray_lands_far_away_and_an_unknown_one_spoils_no_other():
    rays = np.array([[0.2, 0, -1], [1, 0, 0.5], [np.nan, np.nan, np.nan], [0, 0, 1]])
    down, rising, unknown, _ = ROUGH.intersect(ORIGIN, rays)
    assert_allclose(down, slow_hit(ROUGH, ORIGIN, rays[0]), atol=0.01)
    assert rising[0] > 10_000
    assert np.isnan(unknown).all()
    assert ROUGH.intersect(ORIGIN, np.empty((0, 3))).shape == (0, 3)
