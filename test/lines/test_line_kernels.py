"""Each kernel against a slow, obvious twin."""

import cv2
import numpy as np
import pytest
from lines.drawings import box, painted
from scipy.ndimage import correlate

from uav_fusion.lines.ants import Trails
from uav_fusion.lines.gradients import LEVEL, gradient_field
from uav_fusion.lines.hough import hough_lines
from uav_fusion.lines.neighbours import corner_cues, first_copies
from uav_fusion.lines.sides import OFFSETS_PX, sides_of
from uav_fusion.lines.significance import significance, significant_count
from uav_fusion.settings.lines import LineSettings


def field_of(picture):
    return gradient_field(picture, np.ones(picture.shape[:2], bool))


@pytest.mark.parametrize("shape", [(17, 70, 3), (9, 5, 1), (4, 30, 3), (30, 3, 3), (1, 1, 1)])
def test_the_gradient_is_the_strongest_channels_sobel(shape):
    picture = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    across = np.outer([1, 4, 6, 4, 1], [-1, -2, 0, 2, 1])
    each = np.stack([correlate(picture.astype(int), mask[..., None]) for mask in (across, across.T)], axis=3)
    strongest = np.take_along_axis(each, np.abs(each).sum(axis=3).argmax(axis=2)[..., None, None], 2)[:, :, 0]
    expected = np.zeros_like(strongest)
    expected[2:-2, 2:-2] = strongest[2:-2, 2:-2]
    assert np.array_equal(field_of(picture).gradient, expected)


def test_ridges_are_every_second_pixel_of_lasting_edges_strongest_first():
    picture = np.full((40, 60, 1), 50, np.uint8)
    picture[:, 20:] = 60
    picture[:, 40:] = 200
    picture[20, 8] = 255
    field = field_of(picture)
    y, x = np.divmod(field.ridges(), 60)
    assert field.gradient[10, 19].tolist() == [10 * LEVEL, 0]
    assert x.tolist() == [39] * 14 + [19] * 14
    assert y.tolist() == [*range(6, 34, 2)] * 2


@pytest.mark.parametrize("is_photo", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_ridges_match_a_look_at_every_pixel(seed, is_photo):
    noise = cv2.GaussianBlur(np.random.default_rng(seed).normal(size=(50, 71)), (0, 0), 2)
    picture = np.uint8(128 + 100 * np.tanh(10 * noise) ** 3)[..., None]
    field = gradient_field(picture, np.ones((50, 71), bool), is_photo=is_photo)
    gradient = np.pad(field.gradient[..., 0] + 1j * field.gradient[..., 1], 4)
    smaller, larger = np.sort(np.abs([gradient.real, gradient.imag]), axis=0)
    size, expected = larger + smaller // 4 + smaller // 8, set()
    for y, x in np.argwhere(size >= int(2 * field.floor)):
        here = gradient[y, x]
        dy, dx, on_beat = (0, 1, y % 2 == 0) if abs(here.real) >= abs(here.imag) else (1, 0, x % 2 == 1)
        probe = np.round(3.55j * here / abs(here))
        ends = [gradient[y + way * int(probe.imag), x + way * int(probe.real)] / here for way in (1, -1)]
        needed = max(0.15, is_photo * 0.6 * (5.5 * field.floor / abs(here) - 1))
        is_peak = size[y - dy, x - dx] < size[y, x] >= size[y + dy, x + dx]
        if on_beat and is_peak and all(end.real - 1.6 * abs(end.imag) > needed for end in ends):
            expected.add((y - 4) * 71 + x - 4)
    assert len(expected) > 10
    assert set(field.ridges()) == expected


def lines_through(points, **options):
    trail = Trails(np.zeros(0), np.array(points, np.float32), np.array([0, len(points)], np.int32))
    return hough_lines(trail, (2000, 2000), LineSettings.of(options))


@pytest.mark.parametrize("seed", range(5))
def test_hough_finds_the_line_that_a_search_of_every_angle_finds(seed):
    rng = np.random.default_rng(seed)
    x = np.arange(300.0) + 20
    y = 500 + rng.uniform(-0.8, 0.8) * x + rng.normal(0, 0.15, 300) + 0.9 * np.maximum(x - 290, 0)
    angles = np.radians(np.arange(-60, 60, 0.05))[:, None]
    distances = np.rint(y * np.cos(angles) - x * np.sin(angles)).astype(int)
    best = angles[np.argmax([np.bincount(row - row.min()).max() for row in distances]), 0]

    (x1, y1, x2, y2), tail = lines_through(np.c_[x, y])
    assert np.arctan2(y2 - y1, x2 - x1) == pytest.approx(best, abs=0.004)
    assert (x1, x2, tail[0], tail[2]) == pytest.approx((19, 292, 292, 320), abs=3)


def test_hough_obeys_its_gap_length_and_cell():
    points = [(x, 55 if 40 <= x < 44 else 50) for x in range(10, 60)]
    assert lines_through(points)[:, ::2].round(3).tolist() == [[8.5, 40.5], [42.5, 60.5]]
    assert lines_through(points, max_gap_px=4)[:, ::2].round(3).tolist() == [[8.5, 60.5]]
    assert len(lines_through(points, min_length_px=20)) == 1
    assert len(lines_through(points, distance_step_px=15)) == 1


def test_sides_are_plain_means_beside_the_line():
    picture = np.random.default_rng(0).integers(0, 200, (40, 40, 3), np.uint8)
    picture[20:] += 55
    gradient = field_of(picture).gradient
    sides = sides_of(np.array([[2.0, 20, 37, 20]]), picture, gradient)
    x = np.arange(7, 37, 5)
    assert sides.flipped.all()
    assert sides.contrast[0] == pytest.approx(np.abs(gradient[20, x, 1]).mean())
    for side, way in enumerate((1, -1)):
        for band, offset in enumerate(OFFSETS_PX):
            y = int(20 + way * offset)
            assert sides.colours[side, band, :, 0] == pytest.approx(picture[y, x].mean(axis=0))
            assert sides.unevenness[side, band, 0] == pytest.approx(picture[y, x].mean(axis=1).std())
            assert sides.texture[side, band, 0] == pytest.approx(np.abs(gradient[y, x]).sum(axis=1).mean())


def test_corners_match_a_search_of_all_pairs():
    rng = np.random.default_rng(0)
    lines, weights = rng.uniform(0, 90, (120, 4)), rng.random(120)
    ends = lines[:, ::2] + 1j * lines[:, 1::2]
    ways = (ends[:, 1] - ends[:, 0]) / abs(ends[:, 1] - ends[:, 0])
    expected = np.zeros((4, len(lines)))
    for line, end, other, other_end in np.ndindex(120, 2, 120, 2):
        turn, apart = ways[other] / ways[line], abs(ends[line, end] - ends[other, other_end])
        corner = max(0, 1 - abs(turn.real) / 0.3) * max(0, 1 - apart / 12) * weights[other]
        expected[end, line] = max(expected[end, line], corner)
        rightwards = corner * turn.imag * (end - other_end)
        expected[2 if rightwards > 0 else 3, line] += abs(rightwards)
    assert expected.any(axis=1).all()
    assert corner_cues(lines, weights) == pytest.approx(expected, abs=1e-4)


def test_a_copy_is_dropped_but_not_a_neighbour_a_crossing_or_a_continuation():
    lines = np.array([[5, 20, 45, 20], [40, 21, 8, 21], [5, 24, 45, 24], [20, 0, 20, 59], [40, 20, 59, 20.0]])
    assert first_copies(lines, (60, 60), 1).tolist() == [True, False, True, True, True]


@pytest.mark.parametrize("blur_px", [0.1, 2])
def test_significance_is_in_standard_deviations_of_the_noise(blur_px):
    rng = np.random.default_rng(0)
    noise = cv2.GaussianBlur(rng.normal(size=(400, 400)), (0, 0), blur_px)
    field = field_of(np.uint8(128 + 20 * noise / noise.std())[..., None])
    scores = significance(
        np.tile(rng.uniform(60, 340, (2000, 2)), 2) + rng.uniform(-30, 30, (2000, 4)), field
    )
    assert 0.8 < np.sqrt(np.mean(scores**2)) < 1.05


def test_many_clear_lines_lower_the_bar_for_the_rest():
    assert significant_count(np.array([5.5, 3.0]), 512**2) == 0
    assert significant_count(np.array([*[9.0] * 50, 5.5, 3.0]), 512**2) == 51


def test_unusable_pixels_have_no_gradient():
    picture, usable = painted(box(20)[0]), np.indices((200, 200))[1] < 100
    field = gradient_field(picture, usable)
    assert np.array_equal(field.gradient, field_of(picture).gradient * usable[..., None])
