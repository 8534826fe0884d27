"""Flights with bad moments and bad clocks, from a bag's messages to the mission's map."""

import dataclasses

import cv2
import numpy as np
import pytest
from geo.base_flight import quaternion
from inputs.ros_messages import base_telemetry, make, raw, write_bag
from mapping.surveys import Suburb

from uav_fusion.inputs.bag_frames import bag_frames
from uav_fusion.mapping import Mission
from uav_fusion.messages.observation import Observation
from uav_fusion.onboard.finder import ElementFinder
from uav_fusion.onboard.keyframing import KeyframeChooser
from uav_fusion.settings.nodes import DetectorSettings

SUBURB, SETTINGS = Suburb(), DetectorSettings()
EPOCH_S = 1_780_000_000
NORTHS_M = (-60, -30, 0, 30, 60)


def moment(stamp_s, east_m=-55, north_m=0):
    """One drone's messages. The calibration is for twice the frame's size."""
    view = SUBURB.view(east_m, north_m)
    image = raw(SUBURB.render(view), stamp_s=stamp_s)
    return base_telemetry(stamp_s, view.pose.lon, view.pose.lat) | {"optical/image_raw": image}


def rows_of(moments, drone="alpha", period_s=3):
    return [
        (f"/{drone}/{topic}", EPOCH_S + period_s * number, message)
        for number, messages in enumerate(moments)
        for topic, message in messages.items()
    ]


def mapped(folder, rows, settings=SETTINGS):
    """The mission's totals and buildings, and why frames had no view. Sightings are the truth."""
    reasons, choosers = [], {}
    with Mission(folder / "mission") as mission:
        for frame, why in bag_frames(write_bag(folder / "bag", rows), settings, pytest.fail):
            reasons.append(why)
            chooser = choosers.setdefault(frame.info.id.drone, KeyframeChooser(settings))
            if chooser.wants(frame):
                mission.add_keyframe(chooser.encode(frame))
                seen = SUBURB.sightings(frame.info.view or SUBURB.view(50, 0))
                mission.add_observation(Observation(frame.info, seen))
        mission.finish()
        corners = [c for frame in mission.frames()["features"] for c in frame["geometry"]["coordinates"][0]]
        totals = mission.totals() | {"north_east_m": SUBURB.plane.to_metres(corners).max(axis=0)}
        return totals, SUBURB.shapes(mission.elements()["features"]), reasons


def changed(messages, topic, **fields):
    return messages | {topic: dataclasses.replace(messages[topic], **fields)}


@pytest.mark.parametrize(("east_m", "counts"), [(200, (5, 5, 8)), (50, (10, 0, 12))])
def test_bad_moments_are_mapped_only_where_their_pictures_place_them(tmp_path, east_m, counts):
    good = [moment(EPOCH_S + 3 * n, north_m=north) for n, north in enumerate(NORTHS_M)]
    far = [moment(EPOCH_S + 3 * n, east_m=east_m) for n in range(5, 10)]
    bad = {
        "mapping starts at 10 m": changed(far[0], "relative_altitude", data=9.0),
        "tilted 85°": changed(
            far[1], "imu/data", orientation=make("geometry_msgs/Quaternion", *quaternion(0, -85))
        ),
        "no fix": changed(far[2], "gps/fix", status=make("sensor_msgs/NavSatStatus", -1, 1)),
        "longitude nan": changed(far[3], "gps/fix", longitude=np.nan),
        "leapt": changed(far[4], "gps/fix", longitude=40.0),
    }
    totals, buildings, reasons = mapped(tmp_path, rows_of([*good, *bad.values()]))
    assert all(cause in why for cause, why in zip(bad, reasons[5:], strict=True)), reasons
    assert (totals["frames_placed"], totals["frames_refused"], len(buildings)) == counts
    assert totals["north_east_m"] == pytest.approx((9 if counts[1] else 113, 108), abs=1)


def test_take_off_from_a_hill_is_not_mapped_but_level_flight_out_from_it_is(tmp_path):
    moments = [
        changed(moment(EPOCH_S + 3 * n, north_m=north_m), "relative_altitude", data=above_m)
        for n, (north_m, above_m) in enumerate([(0, 0.0), (5, 8.0), (60, 0.0), (0, 12.0)])
    ]
    settings = SETTINGS.updated({"ground_offset_m": 100})
    frames = bag_frames(write_bag(tmp_path / "bag", rows_of(moments)), settings, pytest.fail)
    assert [frame.info.view and frame.info.view.pose.height_m for frame, _ in frames] == [
        None,
        None,
        100,
        112,
    ]


def test_a_blurred_frame_keeps_its_pose(tmp_path):
    moments = [moment(EPOCH_S + 3 * n) for n in range(3)]
    moments[2] = changed(
        moments[2], "optical/image_raw", data=cv2.blur(SUBURB.render(SUBURB.view(-55, 0)), (15, 1)).ravel()
    )
    assert mapped(tmp_path, rows_of(moments))[2] == [""] * 3


@pytest.mark.parametrize(
    "stamps_s",
    [
        [(0,) * 5, (0,) * 5],
        [range(EPOCH_S, EPOCH_S + 15, 3), range(EPOCH_S + 60, EPOCH_S + 75, 3)],
        [(EPOCH_S, EPOCH_S + 3, EPOCH_S + 6, EPOCH_S, EPOCH_S + 3), range(EPOCH_S, EPOCH_S + 15, 3)],
        [range(1, 16, 3), range(EPOCH_S, EPOCH_S + 15, 3)],
    ],
    ids=["zero", "a minute apart", "jumping back", "one never set"],
)
@pytest.mark.slow
def test_bad_clocks_lose_no_frame_and_double_no_building(tmp_path, stamps_s):
    rows = [
        row
        for drone, east_m, stamps in zip(("alpha", "bravo"), (-55, -45), stamps_s, strict=True)
        for row in rows_of(
            [moment(t, east_m, north) for t, north in zip(stamps, NORTHS_M, strict=True)], drone
        )
    ]
    totals, buildings, _ = mapped(tmp_path, rows)
    assert (totals["frames_placed"], len(buildings), len(totals["flights"])) == (10, 8, 1)


@pytest.mark.parametrize("unstamped", ["optical/image_raw", "imu/data"])
def test_a_topic_with_no_stamps_follows_the_clock_of_the_others(tmp_path, unstamped):
    moments = [
        moment(500 + 3 * n, north_m=north) | {unstamped: moment(0, north_m=north)[unstamped]}
        for n, north in enumerate(NORTHS_M)
    ]
    frames = bag_frames(write_bag(tmp_path / "bag", rows_of(moments)), SETTINGS, pytest.fail)
    norths_m = [SUBURB.plane.to_metres(frame.info.view.footprint())[:, 1].mean() for frame, _ in frames]
    assert norths_m == pytest.approx(NORTHS_M, abs=0.1)


def test_a_slow_flight_with_little_overlap_is_placed_whatever_arrives_first(tmp_path):
    moments = [dict(reversed(moment(EPOCH_S + 3 * n, north_m=77 * n - 77).items())) for n in range(3)]
    assert mapped(tmp_path, rows_of(moments))[0]["frames_placed"] == 3


def test_every_storage_gives_the_same_elements(tmp_path):
    rows = rows_of([moment(EPOCH_S)])
    found = []
    for storage in ("MCAP", "SQLITE3", "ROS1"):
        ((frame, _),) = bag_frames(
            write_bag(tmp_path / f"{storage}.bag", rows, storage), SETTINGS, pytest.fail
        )
        found.append((frame.info.view.to_dict(), [*ElementFinder(SETTINGS).find_lines(frame).lines]))
    assert found[0][1]
    assert found[0] == found[1] == found[2]
