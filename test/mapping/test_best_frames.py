import numpy as np
import pytest
from mapping.surveys import DAY_NS, GSD_M, HALF_M, HOUSES, JUNE_NS, Suburb, picture_of

from uav_fusion import InputError
from uav_fusion.mapping import Mission, find_best_frames, frame_crop, frame_picture

SUBURB = Suburb()
HOUSE = SUBURB.plane.to_lonlat((30, 25))[0]


@pytest.fixture(scope="module")
def mission(tmp_path_factory):
    later = SUBURB.leg(20, "bravo", heading=130, norths=[30], start_ns=JUNE_NS + DAY_NS)
    with Mission(tmp_path_factory.mktemp("mission")) as mission:
        for shot in SUBURB.leg(30, norths=(-60, -15, 5, 25, 55)) + later:
            mission.add_keyframe(shot.keyframe)
        mission.adjust()
        yield mission


def test_the_newest_flight_comes_first_and_then_the_frames_most_nearly_overhead(mission):
    frames = find_best_frames(mission, *HOUSE)
    assert [(frame.drone, frame.name[-1]) for frame in frames] == [
        ("bravo", "0"),
        *(("alpha", n) for n in "324"),
    ]
    assert frames[0].flight != frames[1].flight
    assert (frames[1].pixel, frames[1].gsd_m) == (
        pytest.approx((0.5, 0.5), abs=0.02),
        pytest.approx(0.4, abs=0.01),
    )


def test_a_crop_is_north_up_whatever_the_heading(mission):
    column, row = round((HALF_M + 30) / GSD_M), round((HALF_M - 25) / GSD_M)
    truth = picture_of(HOUSES)[row - 40 : row + 40, column - 40 : column + 40].astype(float)
    for frame in find_best_frames(mission, *HOUSE)[:2]:
        crop = frame_crop(mission, frame.key, *HOUSE, side_m=32, side_px=80)
        assert np.corrcoef(crop.ravel(), truth.ravel())[0, 1] > 0.95
        assert frame_picture(mission, frame.key).shape == (240, 320, 3)


def test_ground_that_was_not_flown_has_no_frames(mission, tmp_path):
    assert find_best_frames(mission, *SUBURB.plane.to_lonlat((-60, 0))[0]) == []
    assert find_best_frames(mission, -100, -40) == []
    with Mission(tmp_path) as empty:
        assert find_best_frames(empty, *HOUSE) == []
    with pytest.raises(InputError, match="not on the map"):
        frame_crop(mission, 99, *HOUSE)
