import numpy as np
import pytest
import shapely
from simulation.towns import town

from uav_fusion.simulation import Town, Truth, fleet
from uav_fusion.simulation.radar import INCIDENCE_DEG, echo_power, sar_image


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_any_seed_gives_a_sound_town(seed):
    other = Town(seed)
    buildings, landscape = shapely.union_all(other.buildings), other.landscape
    assert len(buildings.geoms) == len(other.buildings) > 120
    assert not buildings.intersects(landscape.corridor | landscape.river)
    assert landscape.roadway.geom_type == "Polygon"
    assert landscape.roadway.intersects(landscape.river)
    assert not other.buildings[0].equals(town().buildings[0])


@pytest.mark.slow
def test_the_same_seed_less_one_house_differs_only_there():
    changed = (Town(0).without(40).layers.optical != town().layers.optical).any(axis=2)
    metres = town().frame.to_metres(town().view.to_lonlat(np.argwhere(changed)[:, ::-1]))
    house = town().buildings[40]
    assert shapely.contains_xy(house.buffer(10), *metres.T).all()
    assert shapely.contains_xy(house, *metres.T).sum() * 0.3**2 > 0.9 * house.area
    assert house not in town().without(40).buildings


@pytest.mark.slow
def test_the_pictures_agree_with_the_truth():
    camera, radar, _ = (drone.capture(2.0) for drone in fleet(town()))
    buildings, roads = Truth(town()).masks(camera.view)
    green = camera.image[..., 1] > 1.1 * camera.image[..., [0, 2]].mean(axis=2)
    assert green[buildings].mean() < 0.03
    assert green[roads].mean() < 0.03
    assert green[~buildings & ~roads].mean() > 0.4
    buildings, roads = Truth(town()).masks(radar.view)
    assert np.median(radar.image[roads]) < 0.5 * np.median(radar.image[buildings])


def test_a_block_lies_over_towards_the_radar_and_shadows_the_ground_behind():
    ground = np.zeros((9, 200, 3), np.float32)
    ground[..., 0] = 0.05
    ground[:, 80:120] = 0.05, 10, 1
    power = echo_power(ground, 0.5)[4]
    tangent = np.tan(np.radians(INCIDENCE_DEG))
    layover_px, shadow_px = round(20 / tangent), round(20 * tangent)
    assert power[: 77 - layover_px] == pytest.approx(0.05, rel=0.01)
    assert power[84 - layover_px : 76] == pytest.approx(0.1, rel=0.01)
    assert power.argmax() == 80
    assert power[123 - layover_px : 113 + shadow_px].max() < 1e-4
    assert power[123 + shadow_px :] == pytest.approx(0.05, rel=0.01)


def test_speckle_has_three_looks():
    ground = np.full((200, 200, 3), (0.05, 0, 0), np.float32)
    power = sar_image(ground, 0.3, np.random.default_rng(0)).astype(float) ** 2
    assert power.mean() ** 2 / power.var() == pytest.approx(3, rel=0.05)
