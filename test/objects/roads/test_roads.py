from collections import Counter

import cv2
import numpy as np
import pytest
import shapely

from uav_fusion.objects.roads.centre_lines import thin
from uav_fusion.objects.roads.tracing import road_elements
from uav_fusion.objects.search import grid_of
from uav_fusion.objects.shapes import frame_box

GRASS, TREE, RUBBLE = (90, 130, 70), (40, 80, 35), (190, 130, 80)


def thinned_slowly(mask):
    mask = mask.astype(bool)
    while True:
        start = mask.copy()
        for second in (False, True):
            old = mask.copy()
            for y, x in np.argwhere(old):
                ring = old[y - 1 : y + 2, x - 1 : x + 2].ravel()[[1, 2, 5, 8, 7, 6, 3, 0]].tolist()
                pieces = sum(not ring[i] and (ring[i + 1] or ring[(i + 2) % 8]) for i in (0, 2, 4, 6))
                pairs = min(sum(ring[i] or ring[i + step] for i in (0, 2, 4, 6)) for step in (-1, 1))
                a, b, c, d = ring[:4] if second else ring[4:]
                held = (a or b or not d) and c
                mask[y, x] = not (pieces == 1 and 2 <= pairs <= 3 and not held)
        if np.array_equal(mask, start):
            return mask


@pytest.mark.parametrize("seed", range(3))
def test_thinning_matches_its_definition(seed):
    mask = np.pad(cv2.GaussianBlur(np.random.default_rng(seed).normal(size=(30, 40)), (0, 0), 2) > 0, 1)
    skeleton = mask.astype(np.uint8)
    thin(skeleton)
    assert np.array_equal(skeleton, thinned_slowly(mask))


def scene(*boxes):
    """A picture at 0.8 m with asphalt in each (left, top, right, bottom), and a sure network's map of it."""
    picture, probability = np.full((200, 200, 3), GRASS, np.uint8), np.zeros((200, 200), np.float32)
    for left, top, right, bottom in boxes:
        picture[top:bottom, left:right], probability[top:bottom, left:right] = 120, 0.95
    return picture, probability


def roads_in(picture, probability):
    grid = grid_of(picture, 0.8)
    return road_elements(probability, grid, grid.at(0.4), frame_box((200, 200)))


@pytest.mark.parametrize(("top", "arms"), [(0, 4), (100, 3)])
def test_roads_meet_in_one_point_and_reach_the_frames_edge(top, arms):
    roads = roads_in(*scene((0, 95, 200, 105), (65, top, 75, 200)))
    ends = Counter(road.shape.coords[end] for road in roads for end in (0, -1))
    ((junction, count),) = ends.most_common(1)
    assert len(roads) == count == arms
    assert junction == pytest.approx((69.5, 99.5), abs=1)
    assert all(road.properties["cut"] and road.properties["observed"] for road in roads)


@pytest.mark.parametrize("width_px", [6, 10, 16])
def test_the_width_is_the_pictures_not_the_networks(width_px):
    picture, _ = scene((0, 100 - width_px // 2, 200, 100 + width_px // 2))
    (road,) = roads_in(picture, scene((0, 94, 200, 106))[1])
    assert road.properties["width_m"] == pytest.approx(0.8 * width_px, abs=0.8)


@pytest.mark.parametrize(("cover", "chance"), [(TREE, 0.95), (TREE, 0.1), (RUBBLE, 0.95)])
def test_a_hidden_stretch_is_joined_up_but_not_observed(cover, chance):
    picture, probability = scene((0, 95, 200, 105))
    picture[85:115, 90:112], probability[95:105, 90:112] = cover, chance
    roads = roads_in(picture, probability)
    (hidden,) = (road for road in roads if not road.properties["observed"])
    assert hidden.shape.bounds[::2] == pytest.approx((90, 112), abs=6)  # Thinning shortens both loose ends.
    assert (
        shapely.line_merge(shapely.MultiLineString([road.shape for road in roads])).geom_type == "LineString"
    )


def test_a_scrap_is_no_road_nor_is_a_band_that_shows_nowhere():
    assert roads_in(*scene((90, 95, 110, 105))) == []
    assert roads_in(scene()[0], scene((0, 95, 200, 105))[1]) == []
