import contextlib
import dataclasses
import struct
import tracemalloc
import zlib

import cv2
import numpy as np
import pytest
from inputs.ros_messages import compressed, raw
from scenes import blocks

from uav_fusion import InputError
from uav_fusion.imaging.arrays import MAX_PIXELS
from uav_fusion.inputs.image_messages import decode_image

RGB = blocks(1, (96, 64))
GREY = RGB[..., 1].copy()
SMOOTH = cv2.GaussianBlur(RGB, (0, 0), 3)
OPAQUE = np.full_like(GREY, 255)


@pytest.mark.parametrize("layout", [{}, {"padding": 3}, {"big_endian": True, "padding": 1}])
@pytest.mark.parametrize(
    ("encoding", "stored", "expected"),
    [
        ("rgb8", RGB, RGB),
        ("BGR8", RGB[..., ::-1], RGB),
        ("8UC3", RGB[..., ::-1], RGB),
        ("rgba8", np.dstack([RGB, OPAQUE]), RGB),
        ("bgra8", np.dstack([RGB[..., ::-1], OPAQUE]), RGB),
        ("bgra8", np.dstack([RGB[..., ::-1], 0 * OPAQUE]), RGB),
        ("bgr16", RGB[..., ::-1] * np.array([200], np.uint16), RGB * np.array([200], np.uint16)),
        ("mono8", GREY, GREY),
        ("mono16", GREY * np.array([201], np.uint16), GREY * np.array([201], np.uint16)),
        ("16SC1", -GREY.astype(np.int16), -GREY.astype(np.float32)),
        ("32FC1", GREY / np.float32(7), GREY / np.float32(7)),
        ("64FC1", GREY / 8, GREY / 8),
        ("32FC2", RGB[..., :2].astype(np.float32), RGB[..., 0] + 1j * RGB[..., 1]),
    ],
)
def test_raw_encodings_keep_their_values(encoding, stored, expected, layout):
    assert np.array_equal(decode_image(raw(stored, encoding, **layout)), expected)


@pytest.mark.parametrize("pattern", ["rggb", "bggr", "gbrg", "grbg"])
def test_bayer(pattern):
    mosaic = np.zeros_like(GREY)
    for index, colour in enumerate(pattern):
        cell = np.s_[index // 2 :: 2, index % 2 :: 2]
        mosaic[cell] = SMOOTH[..., "rgb".index(colour)][cell]
    for message in raw(mosaic, f"bayer_{pattern}8"), compressed(mosaic, ".png", f"bayer_{pattern}8; png"):
        assert np.abs(decode_image(message).astype(int) - SMOOTH).mean() < 1


@pytest.mark.parametrize("encoding", ["uyvy", "yuv422", "yuyv", "yuv422_yuy2", "nv12", "nv21", "nv24"])
def test_yuv(encoding):
    bt601 = np.array([[65.481, 128.553, 24.966], [-37.797, -74.203, 112], [112, -93.786, -18.214]]) / 255
    y, u, v = np.moveaxis((SMOOTH @ bt601.T + (16, 128, 128)).round().astype(np.uint8), 2, 0)
    uv = np.dstack([u, v])
    stored = {
        "uy": np.dstack([uv[:, ::2].reshape(y.shape), y]),
        "yu": np.dstack([y, uv[:, ::2].reshape(y.shape)]),
        "nv12": np.vstack([y, uv[::2, ::2].reshape(-1, 96)]),
        "nv21": np.vstack([y, uv[::2, ::2, ::-1].reshape(-1, 96)]),
        "nv24": np.vstack([y, uv.reshape(-1, 96)]),
    }
    pixels = stored.get(encoding, stored["uy" if encoding in ("uyvy", "yuv422") else "yu"])
    assert np.abs(decode_image(raw(pixels, encoding, size=(96, 64))).astype(int) - SMOOTH).mean() < 2


def test_transparent_pixels_are_no_data():
    alpha = OPAQUE.copy()
    alpha[:5] = 0
    decoded = decode_image(raw(np.dstack([RGB, alpha]), "rgba8"))
    assert not decoded[:5].any()
    assert np.array_equal(decoded[5:], RGB[5:])


def message_in(encoding):
    depth = np.array([250], np.uint16) if "16" in encoding else np.uint8(1)
    if encoding == "yuv422":
        return raw(RGB[..., :2], encoding)
    if encoding.startswith(("mono", "bayer")):
        return raw(GREY * depth, encoding)
    return raw((np.dstack([RGB, OPAQUE]) if "a" in encoding else RGB) * depth, encoding)


@pytest.mark.parametrize("library", ["rosbags.image", "cv_bridge"])
def test_other_decoders_agree_wherever_they_convert(library):
    oracle, compared = pytest.importorskip(library), []
    convert = oracle.CvBridge().imgmsg_to_cv2 if library == "cv_bridge" else oracle.message_to_cvimage
    kinds = ["mono", "rgb", "bgr", "rgba", "bgra", *(f"bayer_{p}" for p in ("rggb", "bggr", "gbrg", "grbg"))]
    for encoding in ["yuv422", *(f"{kind}{bits}" for kind in kinds for bits in (8, 16))]:
        message = message_in(encoding)
        wanted = encoding if "mono" in encoding else "rgb16" if "16" in encoding else "rgb8"
        try:
            theirs = convert(dataclasses.replace(message, data=message.data.copy()), wanted)
        except Exception:
            continue
        assert np.array_equal(decode_image(message), theirs), encoding
        compared.append(encoding)
    assert "mono8" in compared


@pytest.mark.parametrize(
    ("pixels", "suffix", "format"),
    [
        (RGB, ".png", "rgb8; png compressed bgr8"),
        (RGB, ".png", ""),
        (GREY * np.array([250], np.uint16), ".png", "16UC1; png compressed "),
        (GREY / np.float32(3), ".tiff", "32FC1; tiff compressed"),
        (RGB * np.array([250], np.uint16), ".tiff", "tiff"),
    ],
)
def test_lossless_compression_keeps_values(pixels, suffix, format):
    assert np.array_equal(decode_image(compressed(pixels, suffix, format)), pixels)


@pytest.mark.parametrize("format", ["jpeg", "", "rgb8; jpeg compressed bgr8"])
def test_jpeg_is_not_swapped_twice(format):
    assert np.abs(decode_image(compressed(SMOOTH, format=format)).astype(int) - SMOOTH).mean() < 2


def changed(message, **fields):
    return dataclasses.replace(message, **fields)


def png_claiming(side):
    data = bytearray(compressed(GREY, ".png").data)
    data[16:24] = struct.pack(">II", side, side)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    return changed(compressed(GREY), data=np.frombuffer(data, np.uint8))


@pytest.mark.filterwarnings("ignore:Image size")
@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (changed(raw(RGB), data=RGB.ravel()[:-1]), "cut off"),
        (changed(raw(RGB), step=96), "step"),
        (changed(raw(RGB), width=0), "empty"),
        (changed(raw(RGB), width=20_000, height=20_000), "120 megapixels"),
        (raw(RGB, "h264"), "unknown image encoding 'h264'"),
        (raw(RGB[:, :5, :2], "yuyv"), "even"),
        (changed(compressed(RGB), data=compressed(RGB).data[:-300]), "cut off"),
        (changed(compressed(RGB), data=compressed(RGB, ".png").data[:-300]), "cut off"),
        (changed(compressed(RGB), data=np.zeros(0, np.uint8)), "not a readable"),
        (compressed(GREY, ".png", "16UC1; compressedDepth png"), "compressedDepth"),
        (png_claiming(12_000), "120 megapixels"),
        (png_claiming(60_000), "120 megapixels"),
    ],
)
def test_bad_messages_name_their_cause(message, cause):
    with pytest.raises(InputError, match=cause):
        decode_image(message)


@pytest.mark.filterwarnings("ignore")
def test_any_damage_gives_an_image_or_an_input_error():
    rng, decoded = np.random.default_rng(0), 0
    encodings = [
        "rgb8",
        "mono16",
        "bayer_rggb8",
        "bayer_bggr16",
        "yuyv",
        "nv21",
        "nv24",
        "32FC2",
        "64FC4",
        "8SC3",
    ]
    tracemalloc.start()
    for trial in range(1500):
        if trial % 3:
            width, height, step = map(int, rng.integers(0, (6, 6, 60)))
            message = changed(raw(RGB, str(rng.choice(encodings))), width=width, height=height, step=step)
        else:
            message = compressed(RGB[:8, :8], str(rng.choice([".jpg", ".png", ".tiff"])))
            message.data[rng.integers(0, len(message.data), 3)] = rng.integers(0, 256, 3)
        with contextlib.suppress(InputError):
            decoded += decode_image(message).size > 0
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 100 < decoded < 1400
    assert peak_bytes < 3 * MAX_PIXELS
