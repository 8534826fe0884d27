import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from geo.base_flight import HOME, NORTH_UP, SIZE, K, footprint_m, quaternion, turned
from numpy.testing import assert_allclose

from uav_fusion.geo import LocalFrame, Telemetry, footprint_json
from uav_fusion.settings.geometry import GeometrySettings

SAR = np.ones((480, 640), np.uint16)


def ns(t_s):
    return 1_700_000_000 * 10**9 + round(t_s * 1e9)


def report(telemetry, stamp_ns, east=0, north=0, heading_deg=0, height_m=100, status=0, frame=HOME):
    telemetry.add_fix(stamp_ns, *frame.to_lonlat((east, north))[0], status)
    telemetry.add_attitude(stamp_ns, quaternion(heading_deg))
    telemetry.add_relative_altitude(height_m)
    return telemetry


def calibrated(**settings):
    telemetry = Telemetry(GeometrySettings(**settings))
    telemetry.set_camera_info(*SIZE, K)
    return telemetry


def placed(telemetry, stamp_ns, size=SIZE, frame=HOME):
    view, reason = telemetry.optical_view(stamp_ns, size)
    assert reason == ""
    return footprint_m(view, frame)


def refusal(telemetry, stamp_ns, size=SIZE):
    view, reason = telemetry.optical_view(stamp_ns, size)
    assert view is None
    return reason


@pytest.mark.parametrize("frame", [HOME, LocalFrame(180, 10)])
@pytest.mark.parametrize("delay_s", [0, 0.3])
def test_position_heading_and_height_are_interpolated_to_the_exposure(frame, delay_s):
    telemetry = calibrated(camera_delay_s=delay_s)
    report(telemetry, ns(0), -10, 0, 350, 90, frame=frame)
    report(telemetry, ns(1), 10, 0, 30, 130, frame=frame)
    assert_allclose(placed(telemetry, ns(0.25 + delay_s), frame=frame), np.add(NORTH_UP, (-5, 0)), atol=0.01)


def test_a_frame_newer_than_the_fix_is_extrapolated_but_not_for_long():
    telemetry = report(report(calibrated(), ns(0)), ns(1), 0, 10)
    assert_allclose(placed(telemetry, ns(1.8)), np.add(NORTH_UP, (0, 18)), atol=0.01)
    assert "gps/fix is 59.0 s" in refusal(telemetry, ns(60))


def test_each_missing_topic_is_named_in_turn():
    telemetry = Telemetry()
    assert "gps/fix" in refusal(telemetry, ns(0))
    telemetry.add_fix(ns(0), HOME.lon, HOME.lat, status=-2)
    assert "imu/data" in refusal(telemetry, ns(0))
    telemetry.add_attitude(ns(0), quaternion())
    assert "relative_altitude" in refusal(telemetry, ns(0))
    telemetry.add_relative_altitude(100)
    assert "camera_info" in refusal(telemetry, ns(0))
    telemetry.set_camera_info(*SIZE, [0] * 9)
    assert "hfov_deg" in refusal(telemetry, ns(0))
    telemetry.settings = GeometrySettings(hfov_deg=65.238)
    assert_allclose(placed(telemetry, ns(0)), NORTH_UP, atol=0.01)


def test_a_calibration_scales_to_the_image_but_not_to_another_shape():
    telemetry = report(calibrated(), ns(0))
    assert_allclose(placed(telemetry, ns(0), (320, 240)), NORTH_UP, atol=0.01)
    assert "not 640×360" in refusal(telemetry, ns(0), (640, 360))


def test_heights_come_from_the_offset_or_the_setting():
    assert_allclose(
        placed(report(calibrated(ground_offset_m=30), ns(0), height_m=70), ns(0)), NORTH_UP, atol=0.01
    )
    telemetry = calibrated(flight_height_m=100)
    telemetry.add_fix(ns(0), HOME.lon, HOME.lat)
    telemetry.add_attitude(ns(0), quaternion())
    assert_allclose(placed(telemetry, ns(0)), NORTH_UP, atol=0.01)


def test_the_footprint_follows_the_mounting():
    sideways = report(calibrated(camera_yaw_deg=90), ns(0), heading_deg=20)
    assert_allclose(placed(sideways, ns(0)), turned(NORTH_UP, 110), atol=0.01)
    view, _ = report(calibrated(camera_pitch_deg=-45), ns(0), heading_deg=180).optical_view(ns(0), SIZE)
    assert_allclose(HOME.to_metres(view.to_lonlat((319.5, 239.5))), [[0, -100]], atol=0.01)


@pytest.mark.parametrize(
    ("frame", "gimbal"),
    [("world", quaternion(40, 90)), ("world", quaternion(220, 90, 180)), ("body", quaternion(90 + 30, 90))],
)
def test_the_footprint_follows_the_gimbal(frame, gimbal):
    telemetry = report(calibrated(gimbal_frame=frame), ns(0), heading_deg=10)
    telemetry.add_gimbal(ns(0), gimbal)
    assert_allclose(placed(telemetry, ns(0)), turned(NORTH_UP, 40), atol=0.01)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda t: t.add_fix(ns(1), HOME.lon, HOME.lat, -1), "no fix"),
        (lambda t: t.add_fix(ns(1), np.nan, np.nan), "impossible"),
        (lambda t: t.add_fix(ns(1), 0, 0), "impossible"),
        (lambda t: t.add_fix(ns(1), 10, 95), "impossible"),
        (lambda t: t.add_fix(ns(1), HOME.lon + 1, HOME.lat), "leapt"),
        (lambda t: t.add_attitude(ns(1), (0, 0, 0, 0)), "no orientation"),
        (lambda t: t.add_attitude(ns(1), (np.nan, 0, 0, 1)), "no orientation"),
        (lambda t: t.add_attitude(ns(1), (0, 0, 0, 1), known=False), "no orientation"),
        (lambda t: t.add_attitude(ns(1), quaternion(0, 0, 85)), "tilted 85°"),
        (lambda t: t.add_relative_altitude(np.nan, ns(1)), "relative_altitude is nan"),
        (lambda t: t.add_relative_altitude(2, ns(1)), "starts at 10 m"),
    ],
)
def test_a_bad_reading_costs_only_its_own_frame(spoil, cause):
    telemetry = report(calibrated(), ns(0))
    spoil(telemetry)
    report(telemetry, ns(2))
    assert cause in refusal(telemetry, ns(1))
    for t_s in (0, 2):
        assert_allclose(placed(telemetry, ns(t_s)), NORTH_UP, atol=0.01)


def test_a_leap_is_believed_when_it_lasts():
    telemetry = report(report(report(calibrated(), ns(0)), ns(1), 900), ns(2), 900)
    assert_allclose(placed(telemetry, ns(2)).mean(axis=0), (900, 0), atol=0.01)


@pytest.mark.parametrize(("readings_ns", "frame_ns"), [((0, 0), 0), ((0, 0), ns(5)), ((ns(0), ns(1)), 0)])
def test_with_zero_stamps_the_newest_reading_stands_in(readings_ns, frame_ns):
    telemetry = report(report(calibrated(camera_delay_s=0.1), readings_ns[0], -20), readings_ns[1])
    assert_allclose(placed(telemetry, frame_ns), NORTH_UP, atol=0.01)


def test_a_straggler_keeps_the_history_and_a_jump_back_replaces_it():
    telemetry = calibrated()
    for t_s in (*range(20), 3, 20):
        report(telemetry, ns(t_s), t_s)
    assert_allclose(placed(telemetry, ns(18.5)).mean(axis=0), (18.5, 0), atol=0.01)
    for t_s in (5, 7):
        report(telemetry, ns(t_s), 0, t_s)
        assert_allclose(placed(telemetry, ns(t_s)).mean(axis=0), (0, t_s), atol=0.01)
    assert_allclose(placed(telemetry, ns(6)).mean(axis=0), (0, 6), atol=0.01)


def test_memory_is_bounded_while_another_thread_asks():
    telemetry = report(calibrated(), ns(0))

    def feed(start, stop):
        for step in range(start, stop):
            telemetry.add_relative_altitude(100, ns(step * 1e-5))

    with ThreadPoolExecutor(1) as pool:
        feeding = pool.submit(feed, 0, 5000)
        for _ in range(20):
            assert_allclose(placed(telemetry, ns(0)), NORTH_UP, atol=0.01)
        feeding.result()
    tracemalloc.start()
    feed(5000, 25000)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 600_000


def test_a_sar_frame_takes_only_its_own_footprint():
    telemetry = Telemetry()
    assert "sar/footprint" in telemetry.sar_view(ns(0), SAR)[2]
    for t_s in (0, 1):
        telemetry.add_sar_footprint(footprint_json(ns(t_s), HOME.to_lonlat(NORTH_UP + t_s)))
    image, view, _ = telemetry.sar_view(ns(1), SAR)
    assert image is SAR
    assert_allclose(footprint_m(view), NORTH_UP + 1, atol=0.01)
    assert "0.5 s from the frame" in telemetry.sar_view(ns(0.5), SAR)[2]


@pytest.mark.parametrize(
    "text",
    [
        "",
        "[]",
        '{"stamp": NaN, "corners": []}',
        '{"stamp": 1, "corners": [[1, 2]]}',
        '{"stamp": 1, "corners": [[1, 2], [1, 2], [1, 2], [1, 2]]}',
        footprint_json(10**9, HOME.to_lonlat(NORTH_UP)).replace('version": 1', 'version": 2'),
    ],
)
def test_a_bad_footprint_becomes_the_reason(text):
    telemetry = Telemetry()
    telemetry.add_sar_footprint(text)
    _, view, reason = telemetry.sar_view(10**9, SAR)
    assert view is None
    assert "footprint" in reason
    assert "nothing has arrived" not in reason


@pytest.mark.parametrize(("side", "sign"), [("right", 1), ("left", -1)])
@pytest.mark.parametrize(("kind", "near_m"), [("slant", 120), ("slant", 80), ("ground", 20)])
def test_reflectors_in_a_range_image_land_where_they_stand(side, sign, kind, near_m):
    settings = {"sar_range_spacing_m": 0.25, "sar_azimuth_spacing_m": 0.5, "sar_near_range_m": near_m}
    telemetry = report(calibrated(sar_look_side=side, sar_range=kind, **settings), ns(0), heading_deg=30)
    raw = np.zeros((201, 600), np.complex64)
    reflectors = [(80, 30), (120, -40), (160, 0)]
    for value, (across_m, ahead_m) in enumerate(reflectors, 1):
        column = round((np.hypot(across_m, 100 * (kind == "slant")) - near_m) / 0.25)
        raw[100 + 2 * ahead_m, column - 1 : column + 2] = value

    image, view, _ = telemetry.sar_view(ns(0), raw)
    assert image.dtype == raw.dtype
    for value, (across_m, ahead_m) in enumerate(reflectors, 1):
        found = HOME.to_metres(view.to_lonlat(np.argwhere(image == value).mean(axis=0)[::-1]))
        assert_allclose(found, turned([[sign * across_m, ahead_m]], 30), atol=0.4)
    top_left, bottom_left, _, top_right = turned(footprint_m(view), -30)
    assert top_left[1] > bottom_left[1]
    assert top_right[0] - top_left[0] == pytest.approx(view.size[0] * view.gsd_m, rel=0.01)


def test_a_range_image_that_never_reaches_the_ground_is_refused():
    telemetry = report(calibrated(sar_range_spacing_m=0.1), ns(0))
    assert "sar_near_range_m" in telemetry.sar_view(ns(0), SAR)[2]


def test_the_altitude_is_interpolated_and_the_worse_accuracy_kept():
    telemetry = report(report(calibrated(), ns(0)), ns(1))
    telemetry.add_fix(ns(0), HOME.lon, HOME.lat, 2, 600, np.diag([0.01, 0.07, 0.09]).ravel())
    telemetry.add_fix(ns(1), HOME.lon, HOME.lat, 0, 604, np.diag([4, 4, 9]).ravel())
    pose = telemetry.optical_view(ns(0.25), SIZE)[0].pose
    assert (pose.altitude_m, pose.datum, pose.sigmas_m) == (601, "ellipsoid", (2, 3))
    assert telemetry.optical_view(ns(0), SIZE)[0].pose.sigmas_m == pytest.approx((0.2, 0.3))


@pytest.mark.parametrize(("altitude_m", "variance_m2"), [(np.nan, 0), (0, -1), (np.inf, np.nan), (1e9, 1e13)])
def test_a_fix_with_no_altitude_or_accuracy_still_places_a_frame(altitude_m, variance_m2):
    telemetry = report(calibrated(), ns(0))
    telemetry.add_fix(ns(0), HOME.lon, HOME.lat, 0, altitude_m, [variance_m2] * 9)
    pose = telemetry.optical_view(ns(0), SIZE)[0].pose
    assert (pose.altitude_m, pose.datum, pose.sigmas_m) == (None, "", None)


def test_a_projected_radar_frame_knows_its_track():
    telemetry = report(calibrated(sar_range_spacing_m=0.5, sar_near_range_m=150), ns(0), heading_deg=30)
    assert telemetry.sar_view(ns(0), SAR)[1].track == pytest.approx((HOME.lon, HOME.lat, 100, 30))
