"""Each of the method's steps, on a scene that needs it."""

import numpy as np
import pytest
from objects.rules.pictures import GSD_M, add_house, grainy, iou, lawn, rectangle, village

from uav_fusion.objects.rules.colour_regions import colour_regions, frame_bounds
from uav_fusion.objects.rules.facts import facts_of
from uav_fusion.objects.rules.feature_maps import feature_maps
from uav_fusion.objects.rules.merging import merge_regions, similar
from uav_fusion.objects.rules.necks import split_at_necks
from uav_fusion.objects.rules.outlines import Outlines
from uav_fusion.objects.rules.shadows import shadows_of
from uav_fusion.objects.rules.shapes import shapes_of
from uav_fusion.objects.rules.strips import strips_of

ROOF = (190, 190, 200)


def segmented(picture, across_frames=True):
    scene = feature_maps(picture, GSD_M)
    return merge_regions(*colour_regions(scene), scene, across_frames), scene


@pytest.mark.parametrize(
    ("side_px", "bounds"),
    [(1, [0, 1]), (250, [0, 250]), (349, [0, 349]), (350, [0, 250, 350]), (512, [0, 250, 512])],
)
def test_a_small_remainder_joins_the_last_frame(side_px, bounds):
    assert frame_bounds(side_px) == bounds


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ((60, 0, 0), (0, 0, 65), True),  # Both dark.
        ((120, 125, 130), (175, 170, 165), True),  # Both grey.
        ((120, 125, 130), (200, 195, 190), False),
        ((200, 60, 80), (190, 80, 60), True),  # Hues on both sides of 0°.
        ((200, 60, 60), (200, 160, 60), False),
    ],
)
def test_the_papers_colour_similarity(first, second, expected):
    assert similar(np.array([first]), np.array([second])).tolist() == [expected]


def test_a_roof_across_a_frames_border_is_merged():
    picture = lawn(100, 400)
    picture[30:70, 225:280] = ROOF
    apart, whole = (segmented(grainy(picture), across)[0] for across in (False, True))
    assert apart[50, 240] != apart[50, 260]
    assert iou(whole == whole[50, 240], picture[..., 0] == ROOF[0]) > 0.9


def test_unlike_roofs_that_meet_at_a_frames_border_are_not():
    picture = lawn(100, 400)
    picture[30:70, 220:250], picture[30:70, 250:280] = ROOF, (200, 90, 70)
    labels, _ = segmented(grainy(picture))
    assert labels[50, 240] != labels[50, 260]


def test_necks_are_cut_but_strips_and_greenery_are_not():
    labels = np.ones((150, 120), np.int32)
    picture = np.full((150, 120, 3), 120, np.uint8)
    for label, top, colour in ((2, 10, ROOF), (3, 60, (60, 130, 50))):
        labels[top : top + 30, 10:40] = labels[top : top + 30, 50:80] = labels[top + 13 : top + 17, 40:50] = (
            label
        )
        picture[labels == label] = colour
    labels[115:123, 10:110] = labels[123:145, 56:64] = 4
    parts = split_at_necks(labels, feature_maps(picture, GSD_M))
    assert parts[25, 25] != parts[25, 65]
    assert parts[75, 25] == parts[75, 65]
    assert parts[119, 15] == parts[119, 105] == parts[140, 60]
    assert parts.all()


@pytest.mark.parametrize("angle_deg", [0, 20, 40, 75])
def test_a_rectangle_is_measured_as_one_only_when_approximated(angle_deg):
    outlines = Outlines.of(1 + rectangle((100, 100), (50, 50), (60, 30), angle_deg).astype(np.int32))
    shape = shapes_of(outlines, 0.5, 0.025)
    assert shape.area_m2[2] == pytest.approx(450, rel=0.07)
    assert shape.length_m[2] == pytest.approx(30, abs=1.5)
    assert (shape.right_corners[2], shape.three_sides[2], shape.circularity[2]) == (4, True, 0)
    assert shape.tortuosity[2] == pytest.approx(1)
    assert min(shape.straightness[2], shape.alignment[2], shape.squareness[2]) > 0.9
    assert shapes_of(outlines, 0.5, 0).right_corners[2] == 0


def test_facets_are_grouped_but_a_roof_of_another_tint_is_not():
    picture = lawn(100, 140)
    add_house(picture, (50, 50), (44, 30), shadow=(0, 0))
    picture[35:66, 73:100] = (120, 150, 210)
    labels, scene = segmented(grainy(picture))
    sunny, shaded, other = labels[42, 50], labels[58, 50], labels[50, 85]
    group = facts_of(labels, scene, 0.025, grouping=True).group
    assert sunny != shaded
    assert group[sunny] == group[shaded] != group[other]


@pytest.mark.parametrize("shadow", [(5, 5), (-6, 0), (3, -6)])
def test_shadows_show_the_sun_and_what_stands(shadow):
    picture, houses, _ = village(shadow)
    roofs = np.logical_or.reduce(houses)
    picture[10:35, 300:340] = ROOF  # A slab on the ground.
    labels = np.where(roofs, sum(n * house for n, house in enumerate(houses, 2)), 1).astype(np.int32)
    labels[10:35, 300:340] = 5
    likeness = np.array([0, 0, 1, 1, 1, 1.0])
    shadows = shadows_of(Outlines.of(labels), np.full(6, 150.0), likeness, feature_maps(picture, GSD_M))
    assert abs(np.angle(shadows.direction / complex(*shadow), deg=True)) < 30
    assert shadows.cast[2:5].min() > 0.6
    assert shadows.cast[5] == 0


@pytest.mark.parametrize("angle_deg", [0, 33, 90, 140])
def test_a_road_is_a_strip_and_a_house_is_not(angle_deg):
    picture = lawn()
    beside = 100 + 100j + 55j * np.exp(1j * np.radians(angle_deg))
    road = rectangle(picture.shape, (100, 100), (400, 14), angle_deg)
    house = rectangle(picture.shape, (beside.real, beside.imag), (30, 24))
    picture[road | house] = ROOF
    strips = strips_of(feature_maps(grainy(picture), GSD_M))
    assert strips[road].mean() > 0.6
    assert not strips[rectangle(picture.shape, (beside.real, beside.imag), (22, 16))].any()
