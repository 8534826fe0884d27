import numpy as np
import pytest
import shapely
from shapely.affinity import translate
from simulation.towns import town

from uav_fusion.geo import transform_between
from uav_fusion.simulation import Truth, fleet, registration_error_px


def features(class_name, shapes):
    in_degrees = shapely.transform(shapes, town().frame.to_lonlat)
    return [
        {"geometry": shape.__geo_interface__, "properties": {"class": class_name}} for shape in in_degrees
    ]


def test_registration_error_is_the_planted_shift():
    reference, moving, _ = (drone.view(5.0) for drone in fleet(town()))
    shifted = np.array([[1, 0, 3], [0, 1, 4], [0, 0, 1]]) @ transform_between(reference, moving)
    assert registration_error_px(shifted, reference, moving) == pytest.approx(5, abs=0.01)


def test_walls_are_true_edges_and_random_lines_are_not():
    truth, view = Truth(town()), fleet(town())[0].view(2.0)
    walls = np.array([building.exterior.coords[:2] for building in town().buildings])
    assert truth.lines_on_edges(view.to_pixels(town().frame.to_lonlat(walls)).reshape(-1, 4), view).all()
    rng = np.random.default_rng(0)
    starts, angles = rng.uniform((0, 0), view.size, (500, 2)), rng.uniform(0, np.pi, 500)
    scattered = np.hstack([starts, starts + 25 * np.column_stack([np.cos(angles), np.sin(angles)])])
    assert truth.lines_on_edges(scattered, view).mean() < 0.08
    assert truth.lines_on_edges(np.empty((0, 4)), view).size == 0


def test_a_map_is_scored_for_shifts_misses_and_doubles():
    truth, views = Truth(town()), [town().view]
    houses = [translate(house, 0.6, 0.8) for house in town().buildings[::2]]
    roads = features("road", [street.centre_line for street in town().landscape.streets])
    score = truth.score_map(features("building", houses * 2) + roads, views)
    assert (score.building_precision, score.building_recall) == pytest.approx((0.5, 0.5), abs=0.02)
    assert (score.position_error_m, score.road_coverage) == pytest.approx((1, 1), abs=0.001)
    assert 0.3 < score.building_iou < 0.5


def test_ground_that_was_not_flown_is_not_scored():
    views = [fleet(town())[0].view(2.0)]
    score = Truth(town()).score_map(features("building", town().buildings), views)
    assert 5 < score.buildings_seen < 40
    assert (score.building_precision, score.building_recall, score.road_coverage) == (1, 1, 0)
    assert Truth(town()).score_map([], views).building_recall == 0
    assert np.isnan(Truth(town()).score_map([], []).building_recall)
