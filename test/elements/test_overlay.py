import numpy as np
import pytest
import shapely

from uav_fusion.elements import Element
from uav_fusion.elements.overlay import COLOURS, draw_elements

GROUND = np.full((400, 1600, 3), 90, np.uint8)


@pytest.mark.parametrize("side_px", [6, 60])
@pytest.mark.parametrize("look", ["building", "building_destroyed"])
def test_an_outline_leaves_its_roof_as_it_is(side_px, look):
    roof = shapely.box(99.5, 99.5, 99.5 + side_px, 99.5 + side_px)
    drawn = draw_elements(GROUND, [Element(roof, "change", 0.9, {"kind": look})])
    assert (drawn[101 : 99 + side_px, 101 : 99 + side_px] == 90).all()
    assert np.abs(drawn[96:100, 103].astype(int) - COLOURS[look]).max(axis=1).min() < 80


def test_water_is_tinted_and_its_island_is_not():
    lake = shapely.box(100, 100, 300, 300) - shapely.box(180, 180, 220, 220)
    drawn = draw_elements(GROUND, [Element(lake, "water", 0.9)])
    assert drawn[140, 140, 2] > 110 and (drawn[200, 200] == 90).all()
