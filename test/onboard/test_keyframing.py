import numpy as np
import pytest
from scenes import blocks, frame_of, view_at

from uav_fusion.onboard.keyframing import KeyframeChooser
from uav_fusion.settings.nodes import DetectorSettings

STRIP = blocks(0, (2000, 240))
STILL = STRIP[:, :320]


def chosen(frames, clock=lambda index: None):
    chooser = KeyframeChooser(DetectorSettings())
    return [frame.info.stamp_s for index, frame in enumerate(frames) if chooser.wants(frame, clock(index))]


@pytest.mark.parametrize("image", [STILL, 0 * STILL, np.full((1, 1), np.nan, np.float32)])
def test_hovering_drones_choose_the_same_moment_of_each_second(image):
    for start_s in (100.3, 100.8):
        stamps = chosen([frame_of(image, stamp_s=start_s + step / 20) for step in range(62)])
        assert stamps == pytest.approx([start_s, 101, 102, 103], abs=0.051)


def test_a_slow_sensor_sends_every_frame():
    stamps = [0.99, 2.01, 2.99, 3.5, 3.99]
    assert chosen([frame_of(STILL, stamp_s=stamp_s) for stamp_s in stamps]) == stamps


@pytest.mark.parametrize("placed", [False, True])
def test_a_fast_pass_leaves_no_gap(placed):
    frames = [
        frame_of(STRIP[:, x : x + 320], stamp_s=x / 600, view=view_at(0.4 * x) if placed else None)
        for x in range(0, 1600, 20)
    ]
    steps_px = 600 * np.diff(chosen(frames))
    assert steps_px.max() <= 160
    assert np.median(steps_px) >= 100


def test_keyframes_keep_coming_when_stamps_stand_still_or_jump_back():
    assert len(chosen([frame_of(STILL, stamp_s=5)] * 31, lambda index: index / 10)) == 4
    assert chosen([frame_of(STILL, stamp_s=stamp_s) for stamp_s in (9.0, 9.1, 2.0, 2.1)]) == [9, 2]
