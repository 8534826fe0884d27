import re
from concurrent.futures import ThreadPoolExecutor

import cv2
import numpy as np
import pytest
from objects.rules.pictures import ASPHALT, GSD_M, grainy, iou, lawn, village

from uav_fusion import detect
from uav_fusion.evaluation.samples import read_sample
from uav_fusion.objects.rules import Steps, find_by_rules


def of_class(found, name):
    return [region for region in found.regions if region.class_name == name]


def votes_in(region):
    return sum(map(int, re.findall(r"\(([+-]\d+)\)", " ".join(region.properties["reasons"]))))


@pytest.mark.parametrize("zoom", [0.6, 1, 4])
def test_houses_and_the_road_are_found_at_any_pixel_size(zoom):
    picture, houses, road = village()
    size = round(360 * zoom), round(200 * zoom)
    found = find_by_rules(cv2.resize(picture, size), GSD_M / zoom)
    for mask, truth in ((found.buildings, np.logical_or.reduce(houses)), (found.roads, road)):
        assert iou(mask, cv2.resize(truth * np.uint8(255), size) > 127) > 0.8
    centres = sorted(region.shape.centroid.coords[0] for region in of_class(found, "building"))
    assert np.allclose((np.array(centres) + 0.5) / zoom - 0.5, [(60, 60), (150, 70), (250, 60)], atol=1.5)


@pytest.mark.parametrize(("gain", "haze"), [(0.5, 0), (0.7, 60)])
def test_dim_and_hazy_light_change_little(gain, haze):
    picture, houses, _ = village()
    found = find_by_rules((picture * gain + haze).astype(np.uint8), GSD_M)
    assert iou(found.buildings, np.logical_or.reduce(houses)) > 0.85


def test_the_reasons_add_up_to_the_verdict():
    found = find_by_rules(village()[0], GSD_M)
    assert [region.class_name for region in found.regions] == ["building"] * 3 + ["road"]
    for region in found.regions:
        assert f"That makes {votes_in(region)} votes" in " ".join(region.properties["reasons"])
        assert 0 < region.confidence <= 1
    for region in of_class(found, "building"):
        assert {"facets", "casts"} <= set(" ".join(region.properties["reasons"]).split())


def test_detect_keeps_the_reasons():
    elements = detect(village()[0], GSD_M, method="rules").elements
    assert {element.class_name for element in elements} == {"building", "road"}
    assert all(len(element.properties["reasons"]) > 4 for element in elements)


@pytest.mark.parametrize("left_out", ["shadows", "facets"])
def test_shadows_and_facets_add_evidence(left_out):
    full, reduced = (
        find_by_rules(village()[0], GSD_M, steps) for steps in (None, Steps(**{left_out: False}))
    )
    assert sum(map(votes_in, of_class(full, "building"))) > sum(map(votes_in, of_class(reduced, "building")))


def test_a_car_park_is_no_building():
    picture, houses, _ = village()
    picture[95:160, 290:350] = ASPHALT
    found = find_by_rules(picture, GSD_M)
    assert iou(found.buildings, np.logical_or.reduce(houses)) > 0.85


def test_a_crisp_street_with_a_junction_is_no_building():
    picture = lawn()
    picture[90:108], picture[108:, 90:108] = (150, 158, 170), (150, 158, 170)
    found = find_by_rules(grainy(picture), GSD_M)
    assert not found.buildings.any()
    assert iou(found.roads, picture[..., 0] == 150) > 0.85


def test_no_data_makes_nothing_along_its_border():
    picture, houses, _ = village()
    picture[110:], picture[:, 200:] = 0, 0
    found = find_by_rules(picture, GSD_M)
    assert iou(found.buildings, houses[0] | houses[1]) > 0.85
    assert not found.roads.any()


@pytest.mark.parametrize(
    "picture",
    [
        np.zeros((60, 80, 3), np.uint8),
        np.full((60, 80, 3), 255, np.uint8),
        np.full((1, 1, 3), 90, np.uint8),
        np.full((1, 400, 3), 90, np.uint8),
        np.full((400, 2, 3), 90, np.uint8),
        grainy(lawn()),
        grainy(np.full((150, 150, 3), (150, 125, 100), np.uint8)),
        np.random.default_rng(0).integers(0, 256, (90, 90, 3), np.uint8),
    ],
    ids=["black", "white", "pixel", "row", "column", "lawn", "soil", "noise"],
)
@pytest.mark.parametrize("gsd_m", [0.05, 0.5])
@pytest.mark.filterwarnings("error")
def test_featureless_pictures_give_nothing(picture, gsd_m):
    found = find_by_rules(picture, gsd_m)
    assert found.regions == []
    assert found.buildings.shape == found.roads.shape == picture.shape[:2]
    assert not (found.buildings | found.roads).any()


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.filterwarnings("error")
def test_any_patchwork_gives_valid_polygons_that_match_the_masks(seed):
    rng = np.random.default_rng(seed)
    patches = rng.integers(0, 256, (*rng.integers(1, 14, 2), 3), np.uint8)
    patches[rng.random(patches.shape[:2]) < 0.3] = 0
    picture = cv2.resize(patches, tuple(rng.integers(3, 150, 2).tolist()), interpolation=cv2.INTER_NEAREST)
    found = find_by_rules(picture, rng.uniform(0.4, 4))
    assert all(region.shape.is_valid and 0 <= region.confidence <= 1 for region in found.regions)
    assert not (found.buildings & found.roads).any()
    area = sum(region.shape.area for region in found.regions)
    assert area == pytest.approx((found.buildings | found.roads).sum(), rel=0.25)


def test_threads_agree():
    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(find_by_rules, [village()[0]] * 3, [GSD_M] * 3)
    assert all(other.regions == first.regions for other in others)


def test_real_roofs_are_found(dev_data):
    pairs = []
    for mask in sorted(dev_data.glob("buildings/inria_austin/*_mask.png"))[::4]:
        sample = read_sample(mask.with_name(mask.name.replace("_mask.png", ".jpg")), mask)
        pairs.append((find_by_rules(sample.image, 0.3).buildings, sample.truth))
    assert iou(*(np.array(masks) for masks in zip(*pairs, strict=True))) > 0.3
