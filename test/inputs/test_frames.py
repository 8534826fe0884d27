"""Kinds of frame, from the message to the elements and the match."""

import dataclasses
import tracemalloc

import cv2
import numpy as np
import pytest
from geo.base_flight import NORTH_UP
from inputs.flights import IMAGE, footprint_m
from inputs.ros_messages import base_telemetry, make, raw
from scenes import GROUND, blocks, error_px, radar_of, turn

from uav_fusion.fuser.fuser import Fuser
from uav_fusion.fuser.pairing import KeyframePair
from uav_fusion.geo import footprint_json
from uav_fusion.inputs.assembler import FrameAssembler
from uav_fusion.inputs.blur import BlurWatch
from uav_fusion.messages.keyframe import Keyframe
from uav_fusion.onboard.finder import ElementFinder
from uav_fusion.onboard.keyframing import KeyframeChooser
from uav_fusion.settings.nodes import DetectorSettings, FuserSettings

SCENE = blocks(3)
MOVED = turn(6, 9, -7)


def taken_in(message, sensor="optical", telemetry=(), **settings):
    assembler = FrameAssembler(sensor, DetectorSettings.of(settings))
    for topic, reading in dict(telemetry).items():
        assembler.on_telemetry(topic, reading, 0)
    return assembler.frame(assembler.arrival(sensor, message, 0))


def keyframe(frame, **settings):
    """As the fuser gets it."""
    return Keyframe.from_bytes(KeyframeChooser(DetectorSettings.of(settings)).encode(frame).data)


def fused(reference, moving):
    return Fuser(FuserSettings()).fuse(KeyframePair(reference, moving))[0]


def with_camera(**fields):
    telemetry = base_telemetry(1)
    return telemetry | {
        "optical/camera_info": dataclasses.replace(telemetry["optical/camera_info"], **fields)
    }


def sar_message(scale):
    """Single-look, as complex data is."""
    speckle = np.random.default_rng(1).exponential(size=SCENE.shape[:2])
    amplitude = (radar_of(SCENE, MOVED) * np.sqrt(speckle)).astype(np.float32)
    phase = np.random.default_rng(0).uniform(0, 2 * np.pi, amplitude.shape)
    i_and_q = np.dstack([np.cos(phase), np.sin(phase)]) * amplitude[..., None]
    with np.errstate(divide="ignore"):
        return {
            "display": raw(cv2.convertScaleAbs(amplitude, alpha=0.03), "mono8"),
            "amplitude": raw(amplitude.astype(np.uint16), "mono16"),
            "power": raw(np.where(amplitude, np.square(amplitude / 1e4), np.float32("nan")), "32FC1"),
            "db": raw(20 * np.log10(amplitude / 1e4), "32FC1"),
            "complex": raw(i_and_q.astype(np.float32), "32FC2"),
            "CInt16": raw(i_and_q.round().astype(np.int16), "16SC2"),
        }[scale]


@pytest.mark.parametrize("scale", ["display", "amplitude", "power", "db", "complex", "CInt16"])
def test_sar_registers_alike_in_every_scale_and_says_which(scale):
    moving = keyframe(taken_in(sar_message(scale), "sar"))
    match = fused(keyframe(taken_in(raw(SCENE))), moving)
    assert moving.sar_scale == scale.replace("CInt16", "complex")
    assert match.accepted
    assert error_px(match.transform, MOVED) < 0.5


def test_the_sar_scale_can_be_set():
    assert keyframe(taken_in(sar_message("power"), "sar"), sar_scale="amplitude").sar_scale == "amplitude"


@pytest.mark.parametrize(("share", "pixel_ratio"), [(0.4, 1), (1, 3), (0.5, 1 / 3)])
def test_a_footprint_lets_a_small_coarse_or_fine_sar_frame_register(share, pixel_ratio):
    size = tuple(round(side * share / pixel_ratio) for side in (640, 480))
    crop = IMAGE[: round(480 * share), : round(640 * share)]
    radar = radar_of(cv2.resize(crop, size, interpolation=cv2.INTER_AREA))
    corners_m = (NORTH_UP - NORTH_UP[0]) * share + NORTH_UP[0] + (3, -2)
    footprint = make("std_msgs/String", footprint_json(10**9, GROUND.to_lonlat(corners_m)))
    match = fused(
        keyframe(taken_in(raw(IMAGE), telemetry=base_telemetry(1))),
        keyframe(taken_in(raw(radar, "mono16"), "sar", {"sar/footprint": footprint})),
    )
    x, y = np.divide(crop.shape[1::-1], size)
    assert match.accepted, match.reason
    assert error_px(match.transform, [[x, 0, (x - 1) / 2], [0, y, (y - 1) / 2], [0, 0, 1]], size) < 1.5


@pytest.mark.parametrize("sensor", ["optical", "sar"])
@pytest.mark.parametrize(
    ("value", "shape"), [(0, (240, 320)), (255, (240, 320)), (np.nan, (240, 320)), (9, (1, 1))]
)
def test_a_blank_frame_is_refused_with_a_reason(sensor, value, shape):
    pair = (
        keyframe(taken_in(raw(SCENE))),
        keyframe(taken_in(raw(np.full(shape, value, np.float32), "32FC1"), sensor)),
    )
    for match in (fused(*pair), fused(*pair[::-1])):
        assert not match.accepted
        assert match.reason


@pytest.mark.parametrize("no_data", [0, np.nan, np.inf])
def test_nothing_is_found_along_a_radars_no_data(no_data):
    radar = np.random.default_rng(0).gamma(3, 1 / 3, (240, 320)).astype(np.float32)
    radar[np.add.outer(np.arange(240), np.arange(320)) < 200] = no_data
    assert (
        not ElementFinder(DetectorSettings(gsd_m=0.5)).observe(taken_in(raw(radar, "32FC1"), "sar")).elements
    )


def test_a_frame_of_25_megapixels_has_the_base_footprint_in_bounded_memory():
    image = np.full((4096, 6144, 3), 70, np.uint8)
    image[1088:, 3072:] = 200
    k = np.array([4800.0, 0, 3071.5, 0, 4096 / 0.96, 2047.5, 0, 0, 1])
    message, finder = raw(image), ElementFinder(DetectorSettings())
    finder.find_lines(taken_in(raw(SCENE)))
    tracemalloc.start()
    frame = taken_in(message, telemetry=with_camera(width=6144, height=4096, k=k))
    lines, sent = finder.find_lines(frame).lines, keyframe(frame)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 2 * image.nbytes
    assert np.allclose(footprint_m(sent.info.view), NORTH_UP, atol=0.1)
    ends_m = GROUND.to_metres(frame.info.view.to_lonlat([end for line in lines for end in line.shape.coords]))
    assert len(lines) == 2
    assert np.abs(ends_m - (0, 22.5)).min(axis=1).max() < 0.2


@pytest.mark.parametrize(
    ("model", "d"),
    [
        ("plumb_bob", [-0.25, 0.08, 0.002, -0.001, 0]),
        ("rational_polynomial", [0.1, 0.02, 0, 0, 0, 0.35, 0.01, 0]),
        ("equidistant", [-0.03, 0.01, 0, 0]),
    ],
)
def test_a_straight_road_stays_straight_through_any_lens(model, d):
    telemetry = with_camera(distortion_model=model, d=np.array(d, float))
    k, pixels = telemetry["optical/camera_info"].k.reshape(3, 3), np.indices((480, 640), np.float32)[::-1]
    lens = cv2.fisheye if model == "equidistant" else cv2
    rays = lens.undistortPoints(pixels.reshape(2, -1).T.reshape(-1, 1, 2).copy(), k, np.array(d, float))
    from_kerb_m = np.abs(-100 * rays[:, 0, 1].reshape(480, 640) - 36) - 3.5
    frame = taken_in(
        raw(np.clip(130 - 300 * from_kerb_m, 60, 200).astype(np.uint8), "mono8"), telemetry=telemetry
    )
    lines = ElementFinder(DetectorSettings()).find_lines(frame).lines
    ends_m = GROUND.to_metres(frame.info.view.to_lonlat([end for line in lines for end in line.shape.coords]))
    assert np.ptp(ends_m[:, 0]) > 120
    assert np.abs(np.abs(ends_m[:, 1] - 36) - 3.5).max() < 0.6


def smeared(image, length_px=15):
    return cv2.blur(image, (length_px, 1))


def test_blur_is_judged_against_the_frames_before():
    watch = BlurWatch()
    frames = [IMAGE] * 5 + [smeared(IMAGE), np.full_like(IMAGE, 90), IMAGE[:9, :9], IMAGE]
    assert [watch.is_blurred(frame, t * 10**9) for t, frame in enumerate(frames)] == [0] * 5 + [1, 0, 0, 0]
    lasting = [watch.is_blurred(smeared(IMAGE), t * 10**8) for t in range(100, 300)]
    assert all(lasting[:50])
    assert not any(lasting[-50:])


@pytest.mark.slow
@pytest.mark.parametrize("flight", ["brighton_beach", "seneca", "caliterra"])
def test_no_real_frame_is_taken_for_blurred(dev_data, flight):
    watch, paths = BlurWatch(), sorted((dev_data / "flights" / flight).glob("*.[jJ][pP][gG]"))
    frames = [cv2.imread(str(path), cv2.IMREAD_REDUCED_GRAYSCALE_2) for path in paths]
    assert not any(watch.is_blurred(frame, t * 10**9) for t, frame in enumerate(frames))
    assert watch.is_blurred(cv2.GaussianBlur(frames[-1], (0, 0), 4), 0)


@pytest.mark.parametrize(("covariance_type", "sigmas_m"), [(0, None), (2, (2, 3))])
def test_a_fix_brings_its_altitude_and_any_known_covariance(covariance_type, sigmas_m):
    telemetry = base_telemetry(1)
    telemetry["gps/fix"].position_covariance = np.diag([4.0, 4, 9]).ravel()
    telemetry["gps/fix"].position_covariance_type = covariance_type
    pose = taken_in(raw(IMAGE), telemetry=telemetry).info.view.pose
    assert (pose.altitude_m, pose.datum, pose.sigmas_m) == (635, "ellipsoid", sigmas_m)
