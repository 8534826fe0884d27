import numpy as np
import shapely

from uav_fusion.elements import Element
from uav_fusion.imaging.sar import sar_to_uint8
from uav_fusion.objects import built_up_areas, radar_support


def speckle():
    return np.random.default_rng(0).exponential(size=(300, 400)).astype(np.float32)


def house(left):
    return Element(shapely.box(left, 100, left + 30, 130), "building", 0.9, {"area_m2": 225.0})


def test_a_bright_wall_supports_its_building_and_no_data_says_nothing():
    power = speckle()
    power[100:130, 46:53] *= 30
    power[:, 300:] = 0
    road = Element(shapely.LineString([(0, 0), (50, 120)]), "road", 0.9)
    elements = [house(50), house(150), house(320), house(900), road]
    seen, unseen, *rest = radar_support(elements, sar_to_uint8(power))
    assert seen.properties["radar_support"] > 0.8
    assert unseen.properties["radar_support"] < 0.2
    assert rest == elements[2:]


def test_a_crowd_of_strong_echoes_is_built_up():
    power = speckle()
    for top in range(100, 200, 25):
        power[top : top + 6, 120:260] *= 40
    (area,) = built_up_areas(power, 0.5)
    village = shapely.box(120, 100, 260, 181)
    assert area.class_name == "built_up"
    assert (area.shape & village).area / (area.shape | village).area > 0.6


def test_speckle_and_blank_frames_hold_no_built_up_area():
    for image in (speckle(), np.zeros((50, 50), np.uint8), np.full((50, 50), np.nan), np.ones((1, 1))):
        assert built_up_areas(image, 0.5) == []
