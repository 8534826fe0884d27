from concurrent.futures import ThreadPoolExecutor

import cv2
import numpy as np
import pytest
from lines.drawings import box, end_errors, offsets, painted
from scenes import blocks

from uav_fusion import InputError, segment
from uav_fusion.imaging.files import read_image
from uav_fusion.lines import line_elements

both_methods = pytest.mark.parametrize("method", ["ants", "canny"])


def assert_is_the_box(lines, sides):
    assert len(lines) == 4
    assert end_errors(lines, sides).min(axis=0).max() < 2


@both_methods
@pytest.mark.parametrize("angle_deg", [0, 0.5, 17, 30.4, 44, 45, 47.5, 89])
def test_each_side_is_one_line_however_long_and_however_turned(method, angle_deg):
    share, sides = box(angle_deg, (500, 90), 540)
    lines = segment(painted(share, noise=4), method=method).lines
    assert_is_the_box(lines, sides)
    assert offsets(lines, sides).min(axis=1).max() < 0.5


@pytest.mark.parametrize(
    "convert",
    [
        lambda image: image[..., 1],
        lambda image: image[..., :1],
        lambda image: image[..., [0, 0, 0]],
        lambda image: image / 255,
        lambda image: image.astype(">u2") * 200,
        lambda image: np.dstack([image, np.full(image.shape[:2], 255, np.uint8)]),
        lambda image: np.asfortranarray(image),
        lambda image: image // 8,
    ],
)
def test_every_form_of_one_image_gives_the_box(convert):
    share, sides = box(20)
    assert_is_the_box(segment(convert(painted(share))).lines, sides)


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.uint16, float])
def test_a_shape_on_black_is_not_taken_for_a_photo_amid_no_data(dtype):
    share, sides = box(0)
    assert_is_the_box(segment((200 * share).astype(dtype)).lines, sides)


def test_a_fine_regular_pattern_is_neither_texture_nor_speckle():
    found = segment(np.uint8(60 + 120 * (np.indices((100, 120))[1] // 6 % 2)))
    assert (found.kind, len(found.lines)) == ("optical", 19)


@both_methods
@pytest.mark.parametrize(
    ("roof", "channels", "origin"),
    [
        ((200, 90, 90), "r", "natural"),
        ((90, 190, 200), "gb", "uncertain"),
        ((200, 20, 190), "rgb", "man-made"),
    ],
)
def test_lines_say_which_channels_show_them(method, roof, channels, origin):
    share, sides = box(20)
    found = segment(painted(share, roof, (90, 90, 90), noise=1), method=method)
    shown = [name in channels for name in "rgb"]
    assert_is_the_box(found.lines, sides)
    assert found.channels.tolist() == [shown] * 4
    assert [each.properties for each in line_elements(found)] == [
        {"origin": origin, "channels": channels}
    ] * 4
    assert np.mean((found.pseudo_colour[found.contours] == np.multiply(shown, 255)).all(axis=1)) > 0.8


def test_one_channel_cannot_tell_an_origin():
    element, *_ = line_elements(segment(painted(box(20)[0])[..., 0]))
    assert element.properties == {"origin": "uncertain", "channels": "grey"}


@both_methods
def test_contours_are_thin_and_follow_the_outline(method):
    share, sides = box(20)
    contours = segment(painted(share), method=method).contours
    outline = cv2.polylines(np.zeros((200, 200), np.uint8), [np.int32(sides[:, :2].round())], True, 1)
    assert (contours.shape, contours.dtype) == ((200, 200), bool)
    assert cv2.dilate(outline, None)[contours].mean() > 0.98
    assert cv2.dilate(np.uint8(contours), None)[outline > 0].mean() > 0.95
    assert not cv2.erode(np.uint8(contours), np.ones((2, 2))).any()


def test_a_clear_edge_outranks_a_faint_one():
    share = box(20)[0]
    found = segment(np.hstack([painted(share, roof=(85, 95, 75), noise=1), painted(share, noise=1)]))
    assert (found.lines[:, 0] > 200).tolist() == [True] * 4 + [False] * 4


@both_methods
def test_elements_are_the_strongest_lines_inside_the_image(method):
    found = segment(blocks(0), method=method)
    assert (np.diff(found.confidence) <= 0).all()
    assert 0 < found.confidence[-1] < found.confidence[0] < 1
    assert ((found.lines >= 0) & (found.lines <= (319, 239, 319, 239))).all()
    elements = line_elements(found, 5)
    assert [np.ravel(each.shape.coords).tolist() for each in elements] == found.lines[:5].tolist()
    assert [(each.class_name, each.confidence) for each in elements] == [
        ("line", c) for c in found.confidence[:5]
    ]


def test_threads_and_other_frames_change_nothing():
    images = [blocks(seed, (200 + 40 * seed, 200)) for seed in range(4)]
    alone = [segment(image) for image in images]
    with ThreadPoolExecutor(4) as pool:
        for index, found in enumerate(pool.map(segment, images * 4)):
            assert np.array_equal(found.lines, alone[index % 4].lines)
            assert np.array_equal(found.contours, alone[index % 4].contours)


@both_methods
@pytest.mark.parametrize("blank", ["zero", "nan", "alpha"])
def test_no_line_runs_along_no_data(method, blank):
    share, sides = box(20, (70, 50))
    image, data = painted(share), box(-15, (170, 150))[0][..., None] > 0.5
    image = {
        "zero": image * data,
        "nan": np.where(data, image, np.nan),
        "alpha": np.dstack([image, data * np.uint8(255)]),
    }[blank]
    assert_is_the_box(segment(image, method=method).lines, sides)


def test_scattered_no_data_hides_no_edge():
    share, sides = box(20)
    specks = np.random.default_rng(0).random((200, 200, 1)) < 0.03
    assert_is_the_box(segment(np.where(specks, np.nan, painted(share))).lines, sides)


@both_methods
@pytest.mark.parametrize("kind", ["auto", "optical", "sar"])
def test_blank_and_tiny_frames_have_no_lines(method, kind):
    rng = np.random.default_rng(0)
    blanks = [
        np.full(shape, value) for shape in ((50, 60), (50, 60, 3)) for value in (0, 255, np.nan, np.inf)
    ]
    tiny = [rng.integers(1, 255, shape, np.uint8) for shape in ((1, 1), (1, 90, 3), (90, 2), (5, 5, 3))]
    for image in (*blanks, *tiny):
        found = segment(image, method=method, kind=kind)
        assert (found.lines.shape, list(line_elements(found, 5))) == ((0, 4), [])
        assert (found.contours.shape, found.pseudo_colour.shape) == (image.shape[:2], (*image.shape[:2], 3))


def test_sensor_noise_on_bare_ground_makes_no_lines():
    assert not len(segment(painted(np.zeros((300, 300)), noise=4)).lines)


@pytest.mark.parametrize(
    ("image", "options", "cause"),
    [
        ("photo.jpg", {}, "NumPy array"),
        (np.zeros((0, 5)), {}, "empty"),
        (np.zeros((9, 9, 5)), {}, "shape"),
        (np.zeros((9, 9)), {"method": "bees"}, "ants, canny"),
        (np.zeros((9, 9)), {"kind": "lidar"}, "optical, sar"),
        (np.zeros((9, 9)), {"sar_scale": "loud"}, "amplitude"),
        (np.zeros((9, 9)), {"round": 3}, "rounds"),
        (np.zeros((9, 9)), {"evaporation": 2}, "0 to 1"),
    ],
)
def test_bad_input_names_its_cause(image, options, cause):
    with pytest.raises(InputError, match=cause):
        segment(image, **options)


def test_ranking_puts_real_buildings_first(dev_data):
    hits = []
    for path in sorted(dev_data.glob("buildings/inria_austin/*_mask.png"))[:6]:
        mask = np.uint8(cv2.imread(str(path), cv2.IMREAD_GRAYSCALE) > 127)
        near = cv2.morphologyEx(mask, cv2.MORPH_GRADIENT, np.ones((7, 7)))
        lines = segment(read_image(str(path).replace("_mask.png", ".jpg")).pixels).lines
        x, y = np.rint((lines[:, :2] + lines[:, 2:]) / 2).astype(int).T
        hits.append((near[y[:50], x[:50]].mean(), near[y[-200:], x[-200:]].mean()))
    first, last = np.mean(hits, axis=0)
    assert first > 0.4 > 4 * last
