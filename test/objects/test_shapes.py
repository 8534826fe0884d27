import cv2
import numpy as np
import pytest
import shapely
from shapely import affinity

from uav_fusion.objects.shapes import mask_of, polygons_of


@pytest.mark.parametrize("seed", range(5))
def test_polygons_give_their_mask_back(seed):
    noise = cv2.GaussianBlur(np.random.default_rng(seed).normal(size=(60, 80)), (0, 0), 3)
    polygons = polygons_of(noise > 0)
    assert all(polygon.is_valid for polygon in polygons)
    assert np.array_equal(mask_of(polygons, (80, 60)), noise > 0)
    assert sum(polygon.area for polygon in polygons) == np.count_nonzero(noise > 0)


@pytest.mark.parametrize("seed", range(10))
def test_a_mask_holds_the_pixel_centres_inside(seed):
    rng = np.random.default_rng(seed)
    ring = shapely.box(-20, -15, 20, 15) - shapely.Point(3, 2).buffer(7)
    shape = affinity.translate(affinity.rotate(ring, rng.uniform(0, 180)), *rng.uniform(-30, 80, 2))
    y, x = np.indices((40, 50))
    assert np.array_equal(mask_of([shape], (50, 40)), shapely.contains_xy(shape, x, y))
