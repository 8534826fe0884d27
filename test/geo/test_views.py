import json

import cv2
import numpy as np
import pyproj
import pytest
from geo.base_flight import CAMERA, HOME, NORTH_UP, SIZE, K, footprint_m, turned, view_at
from numpy.testing import assert_allclose

from uav_fusion import InputError
from uav_fusion.geo import (
    Camera,
    CameraView,
    GroundView,
    LocalFrame,
    Pose,
    overlap,
    transform_between,
    view_from_dict,
)
from uav_fusion.geo.views import RadarTrack

BORDERS = [(12.0, 47.0), (30.0, 0.0), (180.0, -16.8), (-179.9999, 66.0), (15.0, 89.9)]
BARREL = Camera.from_info(*SIZE, K, [-0.1, 0.02, 0.001, 0, 0])


@pytest.mark.parametrize("origin", BORDERS)
def test_a_local_frame_is_true_to_the_ellipsoid_across_borders(origin):
    frame, bearings = LocalFrame(*origin), np.arange(0.0, 360, 45)
    lonlat = np.column_stack(
        pyproj.Geod(ellps="WGS84").fwd(*np.tile(origin, (8, 1)).T, bearings, [3e3] * 8)[:2]
    )
    metres = 3000 * np.column_stack([np.sin(np.radians(bearings)), np.cos(np.radians(bearings))])
    assert_allclose(frame.to_metres(lonlat), metres, atol=0.01)
    assert_allclose(frame.to_metres(frame.to_lonlat(metres)), metres, atol=1e-6)
    by_crs = pyproj.Transformer.from_crs("EPSG:4326", frame.crs, always_xy=True).transform(*lonlat.T)
    assert_allclose(np.column_stack(by_crs), metres, atol=0.01)


@pytest.mark.parametrize("origin", BORDERS[:4])
def test_frames_on_either_side_of_a_border_overlap(origin):
    west, east = (view_at(east_m, 0, frame=LocalFrame(*origin)) for east_m in (-16, 16))
    for moving in (east, GroundView(SIZE, east.footprint())):
        assert overlap(west, moving) == pytest.approx(0.75, abs=1e-3)
        assert_allclose(transform_between(west, moving), [[1, 0, 160], [0, 1, 0], [0, 0, 1]], atol=0.02)


@pytest.mark.parametrize(
    "angles",
    [{"heading_deg": 40}, {"heading_deg": -320}, {"heading_deg": -140, "roll_deg": 180}, {"roll_deg": 40}],
)
def test_each_spelling_of_an_attitude_gives_the_same_footprint(angles):
    view = view_at(**angles)
    assert_allclose(footprint_m(view), turned(NORTH_UP, 40), atol=1e-3)
    assert (view.pose.heading_deg, view.gsd_m) == pytest.approx((40, 0.2))


def test_a_tilted_camera_looks_ahead_and_the_sky_is_nowhere():
    view = view_at(heading_deg=90, pitch_deg=-45)
    assert_allclose(HOME.to_metres(view.to_lonlat((319.5, 239.5))), [[100, 0]], atol=1e-3)
    assert np.isnan(view.to_lonlat((319.5, -300))).all()
    assert np.isnan(view.to_pixels(HOME.to_lonlat((-150, 0)))).all()


def test_views_and_the_transforms_between_them_agree_on_random_poses():
    rng = np.random.default_rng(1)
    for _ in range(20):
        first, second = (
            view_at(*rng.uniform((-30, -30, 60), (30, 30, 150)), heading_deg=heading, pitch_deg=pitch)
            for heading, pitch in rng.uniform((0, -110), (360, -70), (2, 2))
        )
        pixels = rng.uniform((0, 0), SIZE, (10, 2))
        assert_allclose(first.to_pixels(first.to_lonlat(pixels)), pixels, atol=1e-4)
        mapped = cv2.perspectiveTransform(pixels[None], transform_between(first, second))[0]
        assert_allclose(mapped, first.to_pixels(second.to_lonlat(pixels)), atol=0.02)


def test_overlap_is_a_share_of_the_smaller_frame():
    assert overlap(view_at(), view_at(height_m=20)) == pytest.approx(1)
    assert overlap(view_at(), view_at(200)) == 0
    assert overlap(view_at(), view_at(frame=LocalFrame(101.5, 0))) == 0
    assert overlap(view_at(), view_at(height_m=None)) == 0
    assert transform_between(view_at(), view_at(height_m=None)) is None


@pytest.mark.parametrize(
    ("view", "cause"),
    [
        (view_at(height_m=4), "starts at 10 m"),
        (view_at(height_m=-3), "starts at 10 m"),
        (view_at(height_m=None), "unknown"),
        (view_at(pitch_deg=-5), "tilted 85°"),
        (view_at(pitch_deg=-32), "horizon"),
        (view_at(height_m=4000), "5.1 km"),
        (CameraView(CAMERA, Pose(0, 0, 100)), "impossible"),
        (GroundView(SIZE, HOME.to_lonlat(NORTH_UP * 50)), "6.4 km"),
    ],
)
def test_a_view_says_why_it_must_not_be_mapped(view, cause):
    assert cause in view.problem()


VIEWS = [
    view_at(camera=BARREL, heading_deg=200, pitch_deg=-70).with_pose(told={"height"}),
    GroundView(SIZE, HOME.to_lonlat(turned(NORTH_UP, 30))),
]


@pytest.mark.parametrize("view", VIEWS)
def test_a_view_survives_json(view):
    copy = view_from_dict(json.loads(json.dumps(view.to_dict(), allow_nan=False)))
    assert copy.problem() == ""
    assert copy.to_dict().get("told") == view.to_dict().get("told")
    assert_allclose(footprint_m(copy), footprint_m(view), atol=1e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("view", VIEWS)
def test_rubbish_in_a_stored_view_is_refused_or_harmless(view):
    members = view.to_dict()
    rubbish = [
        None,
        "x",
        7,
        1e308,
        10**400,
        {},
        [],
        [[]],
        *([v] * n for v in (0, np.nan, 1e308, "1") for n in (2, 4)),
    ]
    for key in members:
        with pytest.raises(InputError):
            view_from_dict({name: value for name, value in members.items() if name != key})
        for value in rubbish:
            try:
                read = view_from_dict({**members, key: value})
            except InputError:
                continue
            json.dumps(read.to_dict(), allow_nan=False)
            assert read.problem() or np.isfinite(read.footprint()).all()
    for value in rubbish:
        with pytest.raises(InputError):
            view_from_dict(value)


def test_corners_out_of_order_are_refused():
    with pytest.raises(InputError, match="go round"):
        GroundView(SIZE, HOME.to_lonlat(NORTH_UP[[0, 2, 1, 3]]))


def test_altitude_accuracy_and_track_are_stored_only_when_known():
    plain = view_at()
    assert not {"altitude_m", "datum", "sigmas_m"} & plain.to_dict().keys()
    told = plain.with_pose(altitude_m=-6.5, datum="sea level", sigmas_m=np.float32([0.25, 0.5]))
    pose = view_from_dict(json.loads(json.dumps(told.to_dict()))).pose
    assert (pose.altitude_m, pose.datum, pose.sigmas_m) == (-6.5, "sea level", (0.25, 0.5))
    assert "track" not in GroundView(SIZE, plain.footprint()).to_dict()
    radar = GroundView(SIZE, plain.footprint(), RadarTrack(11.5, 47.3, 120, 35))
    assert view_from_dict(json.loads(json.dumps(radar.to_dict()))).track == (11.5, 47.3, 120, 35)


@pytest.mark.parametrize(
    "members",
    [
        {"altitude_m": np.nan},
        {"datum": "moon"},
        *({"sigmas_m": sigmas} for sigmas in ([0, 1], [1, np.inf], [1], "12", 3)),
        *({"track": track} for track in ([11, 47, 0, 0], [11, 47, 100, np.nan], [11, 97, 100, 0], [11], 3)),
    ],
)
def test_an_impossible_altitude_accuracy_or_track_is_refused(members):
    view = GroundView(SIZE, view_at().footprint()) if "track" in members else view_at()
    with pytest.raises(InputError):
        view_from_dict(view.to_dict() | members)
