import numpy as np
import pytest
import shapely
from shapely import affinity

from uav_fusion.elements import Element
from uav_fusion.imaging.windows import windows
from uav_fusion.objects.tiled.seams import Seams

SIZE = (900, 600)


def through_windows(shape, class_name, **properties):
    """What is left after each window has seen its part of the shape, each a little off."""
    seams, rng, found = Seams(SIZE, 0.4, 1.0), np.random.default_rng(0), []
    for window in windows(SIZE, 400, 50):
        seen = affinity.translate(shape, *rng.uniform(-0.3, 0.3, 2)) & shapely.box(
            *np.subtract(window.box, 0.5)
        )
        parts = [part for part in shapely.get_parts(seen) if not part.is_empty]
        found += seams.settled(window, [Element(part, class_name, 0.9, properties) for part in parts])
    return found + seams.joined()


@pytest.mark.parametrize("size", [(1, 1), (400, 400), (401, 1234), (5000, 77)])
def test_cores_tile_the_image(size):
    cover = np.zeros(size[::-1], int)
    for window in windows(size, 400, 50, 16):
        left, top, right, bottom = window.core
        cover[top:bottom, left:right] += 1
        assert max(np.subtract(window.box[2:], window.box[:2])) <= 416
    assert (cover == 1).all()


@pytest.mark.parametrize(
    "bounds",
    [(50, 50, 80, 80), (280, 100, 319, 130), (285, 285, 314, 314), (290, 50, 420, 90), (100, 200, 800, 400)],
)
def test_a_building_comes_out_once_and_whole(bounds):
    (found,) = through_windows(shapely.box(*bounds), "building", area_m2=0.0, cut=False)
    assert found.shape.hausdorff_distance(shapely.box(*bounds)) < 1.5
    assert not found.properties["cut"]


@pytest.mark.parametrize(
    "points",
    [[(20, 100), (880, 180)], [(20, 299.5), (880, 299.5)], [(20, 290), (880, 310)], [(100, 100), (500, 500)]],
)
def test_a_road_comes_out_as_one_line_even_along_a_seam(points):
    road = shapely.LineString(points)
    (found,) = through_windows(road, "road", observed=True, cut=True)
    assert found.shape.hausdorff_distance(road) < 1.5
    assert found.shape.length == pytest.approx(road.length, rel=0.01)
    assert not found.properties["cut"]


@pytest.mark.parametrize(
    "points", [[(280, 100), (330, 110)], [(100, 100), (800, 130)], [(280, 100), (400, 110)]]
)
def test_a_straight_line_comes_out_once(points):
    (found,) = through_windows(shapely.LineString(points), "line")
    assert len(found.shape.coords) == 2
    assert found.shape.hausdorff_distance(shapely.LineString(points)) < 1
