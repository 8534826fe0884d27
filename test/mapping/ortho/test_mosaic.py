import math

import cv2
import numpy as np
import pytest
from mapping.surveys import Shot, Suburb, add, fly

from uav_fusion import InputError
from uav_fusion.geo import GroundView, LocalFrame
from uav_fusion.mapping import Mission
from uav_fusion.messages.frame import Frame
from uav_fusion.messages.keyframe import Keyframe

SUBURB = Suburb()


@pytest.fixture
def mission(tmp_path):
    with Mission(tmp_path) as opened:
        yield opened


def tile_at(suburb, east, north, z):
    """The XYZ tile over a point, and the scene as that tile should show it."""
    lon, lat = suburb.plane.to_lonlat((east, north))[0]
    x, y = (
        int((lon + 180) / 360 * 2**z),
        int((1 - math.asinh(math.tan(math.radians(lat))) / math.pi) / 2 * 2**z),
    )
    corners = [
        ((x + dx) / 2**z * 360 - 180, math.degrees(math.atan(math.sinh(math.pi * (1 - 2 * (y + dy) / 2**z)))))
        for dx, dy in ((0, 0), (0, 1), (1, 1), (1, 0))
    ]
    return (z, x, y), lambda: suburb.render(GroundView((256, 256), corners))


def difference(rgba, truth):
    """Mean error where there is data, once the overall brightness is allowed for."""
    ours, theirs = (picture[rgba[..., 3] > 0][:, :3].astype(float) for picture in (rgba, truth))
    return np.abs(ours * theirs.mean() / ours.mean() - theirs).mean()


@pytest.mark.parametrize("origin", [(11.39, 47.27), (180, -17)])
def test_tiles_show_the_ground_with_exposure_evened(mission, origin):
    suburb = Suburb(LocalFrame(*origin))
    add(
        mission,
        suburb.leg(-30, gain=0.8, norths=(-25, 25))
        + suburb.leg(30, "bravo", 180, gain=1.15, norths=(-25, 25)),
    )
    mission.finish()
    for east, z in ((-5, 18), (5, 18), (5, 20)):
        address, truth = tile_at(suburb, east, 0, z)
        assert difference(mission.tile("optical", *address), truth()) < 3
    for z in (0, 6, 13):
        tile = mission.tile("optical", *tile_at(suburb, -5, 0, z)[0])
        assert tile is None or np.count_nonzero(tile[..., 3]) < 200
    assert mission.tile("optical", *tile_at(suburb, -5, 0, 13)[0])[..., 3].any()
    assert mission.tile("optical", *tile_at(suburb, 900, 0, 18)[0]) is None
    assert mission.tile("sar", *tile_at(suburb, 0, 0, 18)[0]) is None


@pytest.mark.parametrize("blur_px", [0.01, 2])
def test_the_more_vertical_view_wins_unless_it_is_blurred(mission, blur_px):
    aside, above = SUBURB.leg(0, norths=(-15, 10))
    blue = cv2.GaussianBlur(above.frame.image, (0, 0), blur_px)
    blue[110:130, 150:170, 2] = 255
    add(mission, [aside, Shot(Frame(above.frame.info, blue), above.truth, above.observation)])
    mission.finish()
    to_metres = np.eye(3)
    to_metres[:2, 2] = mission.plane.to_metres(SUBURB.plane.to_lonlat((2, 10)))[0]
    assert (mission.picture("optical", to_metres, (1, 1))[0, 0, 2] > 220) == (blur_px < 1)


def test_a_larger_picture_makes_the_mosaic_finer_and_says_where(mission):
    (shot,) = SUBURB.leg(0, norths=[0])
    mission.add_keyframe(Keyframe.encode(shot.frame, max_side_px=80))
    mission.finish()
    revision = mission.revision
    assert (mission.totals()["gsd_m"], mission.repainted(revision)) == (1.6, [])
    fly(mission, [shot])
    assert mission.totals()["gsd_m"] == 0.4
    boxes = [area["bounds"] for area in mission.repainted(revision)]
    assert any(west < 11.39 < east and south < 47.27 < north for west, south, east, north in boxes)


def test_the_fused_layer_blends_by_weight_and_no_data_is_left_out(mission):
    sar = SUBURB.shot(SUBURB.patch(0, 0), drone="radar", sensor="sar")
    echo = np.full((240, 240), 200, np.uint8)
    echo[:, :120] = 0
    add(mission, SUBURB.leg(0, norths=[0]))
    mission.add_keyframe(Keyframe.encode(Frame(sar.frame.info, echo)))
    mission.finish()
    assert mission.totals()["layers"] == ["optical", "sar", "fused"]
    east, west = (tile_at(SUBURB, side, 0, 21)[0] for side in (30, -30))
    expected = 0.75 * mission.tile("optical", *east)[..., :3] + 0.25 * 200
    assert np.abs(mission.tile("fused", *east, 0.25)[..., :3] - expected).max() < 3
    assert np.array_equal(mission.tile("fused", *west), mission.tile("optical", *west))
    with pytest.raises(InputError, match="layer"):
        mission.tile("thermal", *east)
