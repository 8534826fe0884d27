from itertools import combinations, pairwise

import cv2
import numpy as np
import pytest
import shapely
from shapely import affinity

from uav_fusion.elements import Element
from uav_fusion.objects.buildings.footprints import building_blobs, building_elements
from uav_fusion.objects.buildings.squaring import fit_walls, square_outline
from uav_fusion.objects.shapes import frame_box

NO_LINES = np.zeros((0, 4))
ELL = shapely.Polygon([(0, 0), (20, 0), (20, 8), (9, 8), (9, 16), (0, 16)])


def rounded(shape):
    return shape.buffer(-1.5).buffer(2.5).buffer(-1)


def chain_cost(points, ends, wall_cost, slant_cost):
    middles, total = (points[1:] + points[:-1]) / 2, 0
    for start, end in pairwise((0, *ends)):
        offsets = middles[start:end] - middles[start:end].mean(axis=0)
        scatter = offsets.T @ offsets
        total += wall_cost + min(*np.diag(scatter), np.linalg.eigvalsh(scatter)[0] + slant_cost)
    return total


@pytest.mark.parametrize("seed", range(4))
def test_walls_are_the_cheapest_of_all_chains(seed):
    points = np.random.default_rng(seed).normal(0.5, 1, (9, 2)).cumsum(axis=0)
    chains = [(*inner, 8) for count in range(8) for inner in combinations(range(1, 8), count)]
    cheapest = min(chain_cost(points, ends, 1.0, 0.5) for ends in chains)
    assert chain_cost(points, fit_walls(points, 1.0, 0.5)[1], 1.0, 0.5) == pytest.approx(cheapest)


@pytest.mark.parametrize("angle_deg", [0, 17, 45, 80, 133])
def test_a_rounded_house_gets_its_square_corners_back(angle_deg):
    house = affinity.rotate(ELL, angle_deg)
    outline = square_outline(rounded(house), NO_LINES)
    walls = np.diff(outline.exterior.coords, axis=0) @ (1, 1j)
    assert len(walls) == 6
    assert np.abs(np.angle(walls / np.roll(walls, 1))) == pytest.approx(np.pi / 2)
    assert outline.hausdorff_distance(house) < 0.5


def test_a_slanted_wall_and_a_courtyard_are_kept():
    block = shapely.Polygon([(0, 0), (50, 0), (50, 15), (25, 40), (0, 40)]) - shapely.box(10, 10, 24, 24)
    outline = square_outline(rounded(block), NO_LINES)
    assert (len(outline.exterior.coords), len(outline.interiors)) == (6, 1)
    assert outline.hausdorff_distance(block) < 0.8


def test_a_wall_snaps_to_a_line_that_agrees_and_to_no_other():
    lines = np.array([(1, -0.4, 19, -0.4), (22, 0, 22, 10), (8, 10.4, 10, 10.4)])
    _, top, right, bottom = square_outline(rounded(shapely.box(0, 0, 20, 10)), lines).bounds
    assert top == pytest.approx(-0.4, abs=0.01)
    assert (right, bottom) == pytest.approx((20, 10), abs=0.15)


def test_touching_houses_are_split_along_the_edge_between_them():
    roofs, outline = np.zeros((2, 60, 80), np.float32)
    roofs[10:40, 10:70], outline[10:40, 39:41] = 0.95, 0.9
    assert [blob.shape.area for blob in building_blobs(roofs, outline, 0.4)] == [900, 900]
    assert len(building_blobs(roofs, 0 * outline, 0.4)) == 1


def test_area_is_in_square_metres_and_the_frames_edge_is_told():
    blobs = [Element(shapely.box(x, 20, x + 40, 60), "building", 0.9) for x in (-0.5, 100)]
    at_edge, inside = building_elements(blobs, NO_LINES, 0.25, frame_box((200, 100)))
    assert at_edge.properties == {"area_m2": pytest.approx(100, abs=1), "cut": True}
    assert inside.properties == {"area_m2": pytest.approx(100, abs=1), "cut": False}


@pytest.mark.parametrize("seed", range(4))
def test_any_map_gives_valid_outlines_that_stay_apart_and_in_the_frame(seed):
    noise = np.random.default_rng(seed).normal(size=(200, 200, 2)).astype(np.float32)
    roofs, outline = cv2.split((0.4 + 6 * cv2.GaussianBlur(noise, (0, 0), 4)).clip(0, 1))
    frame = frame_box((200, 200))
    shapes = [e.shape for e in building_elements(building_blobs(roofs, outline, 0.4), NO_LINES, 0.4, frame)]
    assert len(shapes) > 10
    assert all(shape.geom_type == "Polygon" and shape.is_valid for shape in shapes)
    assert (shapely.union_all(shapes) & frame).area == pytest.approx(shapely.area(shapes).sum())
