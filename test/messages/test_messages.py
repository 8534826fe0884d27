import io
import json
import zlib
from dataclasses import replace

import cv2
import numpy as np
import pytest
import shapely
from PIL import Image
from scenes import GROUND, blocks, frame_of, keyframe_of, radar_of, turn, view_at

from uav_fusion import InputError
from uav_fusion.elements import Element
from uav_fusion.messages.keyframe import Keyframe
from uav_fusion.messages.match import Match
from uav_fusion.messages.observation import Observation
from uav_fusion.messages.payloads import deflate, inflate

IMAGE = blocks(0)
ELEMENTS = [
    Element(shapely.LineString([(10, 20), (110, 20)]), "line", 0.5, {"origin": "man-made"}),
    Element(shapely.box(100, 100, 150, 125).difference(shapely.box(110, 110, 120, 120)), "building", 0.9),
]


def test_a_keyframe_carries_its_facts_and_any_viewer_opens_it():
    frame = frame_of(IMAGE, sequence=7, view=view_at(0))
    frame = replace(
        frame, info=replace(frame.info, stamp_ns=1_700_000_000_123_456_789, name='<b>"ä&amp;.jpg')
    )
    received = Keyframe.from_bytes(Keyframe.encode(frame, max_side_px=160).data)

    assert replace(received.info, view=None) == replace(frame.info, view=None)
    assert np.allclose(received.info.view.footprint(), frame.info.view.footprint(), rtol=0, atol=1e-8)
    assert np.allclose(received.to_original @ (-0.5, 119.5, 1), (-0.5, 239.5, 1))
    viewed = np.array(Image.open(io.BytesIO(received.data)))
    assert np.abs(viewed - cv2.resize(IMAGE, (160, 120), interpolation=cv2.INTER_AREA).astype(int)).mean() < 8
    assert np.abs(viewed.astype(int) - received.picture()).mean() < 1


def test_sar_no_data_survives_jpeg_exactly():
    radar = radar_of(IMAGE, turn(10, 20, 5))
    received = Keyframe.from_bytes(keyframe_of(radar, "bravo/sar").data)
    assert received.sar_scale == "amplitude"
    assert np.array_equal(received.picture() == 0, radar == 0)


def test_a_mask_larger_than_one_jpeg_segment_survives():
    rng = np.random.default_rng(0)
    radar = np.where(rng.random((1000, 1000)) < 0.5, np.nan, rng.gamma(2, 1, (1000, 1000))).astype(np.float32)
    assert np.array_equal(
        Keyframe.from_bytes(keyframe_of(radar, "b/sar").data).picture() == 0, np.isnan(radar)
    )


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data[:-100], "not a whole JPEG"),
        (lambda data: b"rubbish\xff\xd9", "not a readable JPEG"),
        (lambda data: cv2.imencode(".jpg", IMAGE)[1].tobytes(), "no keyframe metadata"),
        (lambda data: data.replace(b'"format_version":1', b'"format_version":9'), "upgrade uav_fusion"),
        (lambda data: data.replace(b"alpha/optical", b"alpha/thermal"), "not a frame id"),
    ],
)
def test_bad_keyframes_name_their_cause(damage, cause):
    with pytest.raises(InputError, match=cause):
        Keyframe.from_bytes(damage(keyframe_of(IMAGE).data))


@pytest.mark.parametrize("view", [None, view_at(0)])
def test_an_observation_returns_to_its_pixels(view):
    text = Observation(frame_of(IMAGE, view=view).info, ELEMENTS).to_json()
    assert json.loads(text)["coordinate_frame"] == ("wgs84" if view else "image")
    for sent, received in zip(ELEMENTS, Observation.from_json(text).elements, strict=True):
        assert sent.shape.hausdorff_distance(received.shape) < 0.05
        assert replace(received, shape=sent.shape) == sent


def test_geojson_follows_the_rfc():
    collection = json.loads(Observation(frame_of(IMAGE, view=view_at(0)).info, ELEMENTS).to_json())
    assert {"format_version", "drone", "sensor", "frame", "stamp", "image_size"} <= collection.keys()
    building = shapely.geometry.shape(collection["features"][1]["geometry"])
    assert building.exterior.is_ccw
    assert not building.interiors[0].is_ccw
    assert shapely.transform(building, GROUND.to_metres).area == pytest.approx(1150 * 0.4**2, rel=0.01)


def test_nothing_found_is_an_empty_collection():
    text = Observation(frame_of(IMAGE, view=view_at(0)).info, []).to_json()
    assert Observation.from_json(text).elements == []


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("{", "["),
        ('"LineString"', '"Blob"'),
        ("10.0", "NaN"),
        ("10.0", "1e999"),
        ('"class"', '"x"'),
        ("320", "0"),
    ],
)
def test_malformed_observations_are_refused(old, new):
    with pytest.raises(InputError):
        Observation.from_json(Observation(frame_of(IMAGE).info, ELEMENTS).to_json().replace(old, new))


def test_a_match_round_trips_and_must_be_invertible():
    match = Match(
        frame_of(IMAGE, stamp_s=2.5).info, frame_of(IMAGE, "b/sar").info, True, turn(3, 1, 2), 0.9, ""
    )
    received = Match.from_json(match.to_json())
    assert np.array_equal(received.transform, match.transform)
    assert replace(received, transform=None) == replace(match, transform=None)
    assert json.loads(match.to_json())["stamp"] == 2.5
    with pytest.raises(InputError, match="invertible"):
        Match.from_json(replace(match, transform=np.zeros((3, 3))).to_json())


def test_inflating_is_bounded():
    assert inflate(deflate(b"abc"), "it", 3) == b"abc"
    for data in (b"rubbish", deflate(b"abc")[:-3], zlib.compress(bytes(4 * 2**20 + 1), 1)):
        with pytest.raises(InputError):
            inflate(data, "it")


@pytest.mark.parametrize(("count", "limit"), [(25_001, "25,000 features"), (2_000_000, "4,194,304 bytes")])
def test_too_many_features_are_refused_before_any_is_read(count, limit):
    text = Observation(frame_of(IMAGE).info, []).to_json()
    with pytest.raises(InputError, match=limit):
        Observation.from_json(text.replace('"features":[', '"features":[' + "{}," * (count - 1) + "{}"))


def test_a_mask_may_be_as_large_as_its_picture_needs():
    image = np.full((5800, 5801), 100, np.uint8)
    image[-8:] = 0
    picture = Keyframe.encode(frame_of(image), max_side_px=8192).picture()
    assert picture[:-8].all()
    assert not picture[-8:].any()
