import numpy as np
import pytest
import shapely
from scipy import ndimage
from shapely.affinity import rotate

from uav_fusion.mapping import surface_fit
from uav_fusion.mapping.merging.areas import grow_labels
from uav_fusion.mapping.merging.ballots import Rings, cast, divide
from uav_fusion.mapping.ortho.blending import blend_in
from uav_fusion.mapping.ortho.warp_grid import _insets
from uav_fusion.mapping.plane import GroundGrid
from uav_fusion.objects.buildings.squaring import _summed_distance


def test_blending_is_a_weighted_mean_of_warped_pictures():
    rng, rows, columns = np.random.default_rng(0), *(np.indices((48, 64)) + 0.5) / 16
    rgba, totals, sums = (
        np.zeros((48, 64, 4), np.uint8),
        np.zeros((48, 64), np.float32),
        np.zeros((48, 64, 4)),
    )
    for _ in range(2):
        picture = ndimage.uniform_filter(rng.integers(1, 200, (70, 90, 4), np.uint8), (3, 3, 1))
        picture[..., 3] = 255
        nodes = np.dstack([*np.indices((4, 5))[::-1] * 17.0, np.zeros((4, 5, 4))]) + rng.uniform(
            0.1, 3, (4, 5, 6)
        )
        nodes[..., 3:] = rng.uniform(0.8, 1.2, 3)
        blend_in(picture, nodes, rgba, totals)
        x, y, weight, *gains = (
            ndimage.map_coordinates(each, [rows, columns], order=1) for each in nodes.T.swapaxes(1, 2)
        )
        warped = [
            ndimage.map_coordinates(picture[..., n] * 1.0, [y, x], order=1) * gains[n] for n in range(3)
        ]
        sums += np.dstack([*warped, np.ones_like(x)]) * weight[..., None]
    assert np.abs(rgba[..., :3] - sums[..., :3] / sums[..., 3:]).max() < 2.5
    assert (rgba[..., 3] == 255).all() and np.allclose(totals, sums[..., 3], rtol=1e-4)


def test_an_inset_is_the_depth_inside_the_outline():
    pixels = np.dstack(np.meshgrid(np.arange(-45.0, 150, 10), np.arange(-45.0, 150, 10)))
    inset = _insets(
        pixels, np.array([(1.0, 0), (-1, 0), (0, 1), (0, -1)]), np.array([0.0, -100, 0, -100]), 20.0
    )
    depth = np.minimum(pixels, 100 - pixels).min(axis=2)
    assert np.allclose(inset, np.clip(depth / 20, 1e-3, 1) * (depth > -20))


@pytest.mark.parametrize("inset_m", [0, 0.7])
def test_a_view_votes_once_on_each_pixel_inside_its_polygons(inset_m):
    rng, grid = np.random.default_rng(0), GroundGrid(0, 22, 0.25, (120, 88))
    yard = rotate(shapely.box(3, 3, 19, 15) - shapely.box(8, 7, 13, 11) - shapely.box(16, 0, 25, 6), 20)
    shapes = np.array(
        [
            yard,
            rotate(shapely.box(15, 9, 35, 16, ccw=False), -35),
            shapely.box(2, 19, 12, 19.9),
            shapely.Polygon([(24, 1), (26.1, 1), (24, 1.9)]),
        ]
    )
    weights, votes = rng.uniform(1, 2, (23, 31)).astype(np.float32), np.zeros((1, *grid.shape), np.float32)
    rings, fine = Rings.of(shapes), np.kron(weights, np.ones((4, 4)))[:88, :120]
    pixels = grid.to_pixels(rings.shrunk(inset_m))
    cast(pixels, rings.is_last, rings.starts, weights, votes[0], np.zeros(grid.shape, np.uint16), 1)
    shrunk = shapely.union_all(shapely.buffer(shapes, -inset_m, join_style="mitre"))
    inside = shapely.contains_xy(shrunk, *grid.to_metres(np.indices(grid.shape)[::-1].T).T)
    assert np.allclose(votes[0], inside * fine)
    divide(votes, 2 * weights, seen := rng.integers(0, 2, grid.shape, np.uint8))
    assert np.allclose(votes[0], np.where(seen, inside / 2, np.nan), equal_nan=True)


def test_labels_grow_over_roofs_and_no_further_than_asked():
    rng = np.random.default_rng(0)
    roofs = ndimage.uniform_filter(rng.random((60, 70)), 7) > 0.48
    cores, count = ndimage.label(ndimage.binary_erosion(roofs, iterations=3))
    labels, expected = cores.copy(), cores > 0
    boxes = grow_labels(labels, count + 1, roofs, 5)
    for step in range(5):
        expected = (
            ndimage.binary_dilation(expected, ndimage.generate_binary_structure(2, 1 + step % 2)) & roofs
        )
    assert (
        count > 3
        and np.array_equal(labels > 0, expected)
        and np.array_equal(labels[cores > 0], cores[cores > 0])
    )
    assert boxes[1:].tolist() == [[x.start, y.start, x.stop, y.stop] for y, x in ndimage.find_objects(labels)]


def test_the_distance_to_a_ring():
    points, corners = np.random.default_rng(0).normal(0, 5, (2, 12, 2))
    expected = shapely.distance(shapely.points(points), shapely.LinearRing(corners)).sum()
    assert np.isclose(_summed_distance(points, corners), expected)


def test_a_plates_points_are_bilinear_equations():
    rng = np.random.default_rng(0)
    at, heights_m, weights = rng.uniform(0, 3, (20, 2)), rng.normal(size=20), rng.uniform(1, 2, 20)
    bands, right = np.zeros((9, 16)), np.zeros(16)
    surface_fit._add_points(bands, right, 4, at, heights_m, weights)
    design = np.column_stack(
        [ndimage.map_coordinates(node.reshape(4, 4), at.T[::-1], order=1) for node in np.eye(16)]
    )
    normal = design.T @ (weights[:, None] * design)
    assert np.allclose(right, design.T @ (weights * heights_m))
    assert all(np.allclose(bands[n, : 16 - n], normal.diagonal(-n)) for n in range(9))


def test_moving_planes_are_weighted_ridge_fits():
    points = np.random.default_rng(0).uniform((0, 0, -5, 0.1), (160, 160, 5, 2), (50, 4))
    across = points[:, :2] - (3 * 20, 5 * 20)
    weights = 1 / ((1 + np.square(across).sum(axis=1) / 400) ** 3 * (1 + points[:, 3] ** 2))
    weights /= weights.sum()
    design, ridge = np.column_stack([np.ones(50), across]), 64 + np.square(weights @ across).sum() / 40
    fit = np.linalg.solve(
        design.T * weights @ design + np.diag([0, ridge, ridge]), design.T * weights @ points[:, 2]
    )
    assert np.isclose(surface_fit._moving_planes(points, 20.0)[5, 3], fit[0])
