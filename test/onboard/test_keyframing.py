from dataclasses import replace

import cv2
import numpy as np
import pytest
from inputs.ros_messages import base_telemetry, raw, write_bag
from scenes import blocks, frame_of, view_at

from uav_fusion.inputs.bag_frames import bag_frames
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


def test_pictures_that_cannot_be_related_make_two_keyframes_a_period():
    waves = np.random.default_rng(0).integers(0, 255, (64, 240, 320), np.uint8)
    frames = [frame_of(image, stamp_s=step / 32) for step, image in enumerate(waves)]
    assert chosen(frames) == [0, 0.5, 1, 1.5]


def test_a_slow_camera_whose_frames_barely_overlap_sends_them_all():
    frames = [frame_of(STRIP[:, 200 * step :][:, :320], stamp_s=step / 4) for step in range(8)]
    assert len(chosen(frames)) == 8


def test_keyframes_keep_coming_when_stamps_stand_still_or_jump_back():
    assert len(chosen([frame_of(STILL, stamp_s=5)] * 31, lambda index: index / 10)) == 4
    assert chosen([frame_of(STILL, stamp_s=stamp_s) for stamp_s in (9.0, 9.1, 2.0, 2.1)]) == [9, 2]


@pytest.mark.parametrize(
    ("blurred", "settings", "expected"),
    [
        ([5, 10, 11], {}, [0, 6, 12, 15]),
        ([5, 6, 7, 8, 9], {}, [0, 9, 10, 15]),
        ([15, 16], {}, [0, 5, 10, 16]),
        ([5, 10, 11], {"skip_blurred": False}, [0, 5, 10, 15]),
    ],
)
def test_a_blurred_frame_gives_way_to_a_sharp_one_or_keeps_its_pose(tmp_path, blurred, settings, expected):
    sharp, settings, rows = blocks(0, (640, 480)), DetectorSettings.of(settings), []
    for index in range(17):
        stamp_s = 100.01 + index / 5
        image = raw(cv2.blur(sharp, (25, 1)) if index in blurred else sharp, stamp_s=stamp_s)
        messages = base_telemetry(stamp_s) | {"optical/image_raw": image}
        rows += [(f"/a/{topic}", stamp_s, message) for topic, message in messages.items()]
    frames = bag_frames(write_bag(tmp_path / "bag", rows), settings, pytest.fail)
    chooser = KeyframeChooser(settings)
    sent = [frame.info for frame, _ in frames if chooser.wants(frame)]
    assert [info.id.sequence for info in sent] == expected
    assert all(info.view for info in sent)


def test_blur_leaves_no_gap_in_a_fast_pass_a_slow_sensor_or_frozen_stamps():
    def blurred(stamp_s, east_m=0):
        return replace(frame_of(STILL, stamp_s=stamp_s, view=view_at(east_m)), gives_way=True)

    assert 600 * np.diff(chosen([blurred(x / 600, 0.4 * x) for x in range(0, 1600, 20)])).max() <= 240
    assert chosen([blurred(stamp_s) for stamp_s in (0, 3, 6)]) == [0, 3, 6]
    assert len(chosen([blurred(5)] * 45, lambda index: index / 10)) == 3


def test_a_sharp_frame_follows_a_blurred_keyframe_within_the_period():
    frames = [frame_of(STILL, stamp_s=stamp_s) for stamp_s in (0, 3, 3.1, 3.2)]
    frames[1] = replace(frames[1], gives_way=True)
    assert chosen(frames) == [0, 3, 3.1]


def test_a_hovering_drone_repeats_itself_in_small_until_the_view_changes():
    def sizes(images, easts_m):
        chooser, found = KeyframeChooser(DetectorSettings()), []
        for second, (image, east_m) in enumerate(zip(images, easts_m, strict=True)):
            frame = frame_of(image, stamp_s=second, view=east_m and view_at(east_m, (1280, 960)))
            assert chooser.wants(frame)
            found.append(chooser.encode(frame, small=chooser.repeats(frame)).picture_size[0])
        return found

    here, elsewhere = (cv2.resize(blocks(seed), (1280, 960)) for seed in (0, 1))
    assert sizes([here] * 12, [1] * 12) == [1280, *[426] * 9, 1280, 426]
    assert sizes([here] * 4, [1, 9, 17, 25]) == [1280, 426, 1280, 426]
    assert sizes([here, elsewhere], [1, 1]) == sizes([here, here], [None, None]) == [1280, 1280]
    swaying = [np.roll(here, rows, axis=0) for rows in (0, 3, -6, 9)]
    assert sizes(swaying, [1] * 4) == [1280, 426, 426, 426]
    slow_survey = [np.roll(here, 30 * second, axis=1) for second in range(4)]
    assert sizes(slow_survey, [1, 4, 7, 10]) == [1280] * 4
