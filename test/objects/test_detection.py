import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import cv2
import numpy as np
import pytest
from objects.streets import iou, streets

from uav_fusion import InputError, detect
from uav_fusion.imaging.resizing import size_of
from uav_fusion.objects import network
from uav_fusion.objects.network import BUILDING, SHIPPED_MODEL, load_network
from uav_fusion.objects.search import ObjectSearch, grid_of
from uav_fusion.objects.shapes import mask_of
from uav_fusion.settings.objects import ObjectSettings


def test_the_towns_buildings_and_roads_are_found():
    picture, gsd_m, buildings, roads = streets()
    found = detect(picture, gsd_m)
    assert (found.method, found.gsd_assumed, found.notes) == ("network", False, ())
    assert iou(found.buildings, buildings) > 0.75
    assert iou(found.roads, roads) > 0.6
    assert all(element.shape.is_valid and 0 < element.confidence < 1 for element in found.elements)


def test_the_8_bit_model_finds_nearly_the_same():
    picture, gsd_m, *_ = streets()
    whole, quick = detect(picture, gsd_m), detect(picture, gsd_m, precision="int8")
    assert quick.method == "network"
    assert 0.9 < iou(quick.buildings, whole.buildings) < 1
    assert iou(quick.roads, whole.roads) > 0.9


@pytest.mark.parametrize(("single_pass_gsd_m", "least_iou"), [(0.45, 0.75), (0.6, 0.5)])
def test_a_single_pass_still_finds_most_of_them(single_pass_gsd_m, least_iou, monkeypatch):
    picture, gsd_m, buildings, _ = streets()
    search, widths = (
        replace(ObjectSearch.plan(gsd_m, ObjectSettings()), single_pass_gsd_m=single_pass_gsd_m),
        [],
    )
    run = search.network.probabilities
    monkeypatch.setattr(
        search.network, "probabilities", lambda p, *o: widths.append(p.shape[1]) or run(p, *o)
    )
    found = search.run(grid_of(picture, gsd_m))
    assert widths == [round(picture.shape[1] * gsd_m / single_pass_gsd_m)]
    assert (
        iou(mask_of((each.shape for each in found.of("building")), size_of(picture)), buildings) > least_iou
    )
    assert found.of("road")


def test_the_rules_give_the_same_kind_of_elements_with_reasons():
    picture, gsd_m, buildings, _ = streets()
    found = detect(picture, gsd_m, method="rules")
    assert found.method == "rules"
    assert iou(found.buildings, buildings) > 0.3
    assert all(element.properties["reasons"] and "cut" in element.properties for element in found.elements)


@pytest.mark.parametrize(
    "convert",
    [
        lambda picture: picture.astype(np.uint16) * 16,
        lambda picture: picture / 255,
        lambda picture: cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY),
        lambda picture: cv2.resize(picture, None, fx=3, fy=3),
    ],
    ids=["12-bit", "float", "grey", "finer"],
)
def test_other_depths_and_sizes_find_the_same_buildings(convert):
    picture, gsd_m, buildings, _ = streets()
    scale = len(image := convert(picture)) // len(picture)
    assert iou(detect(image, gsd_m / scale).buildings[::scale, ::scale], buildings) > 0.65


def test_threads_get_the_same_result():
    picture, gsd_m, *_ = streets()
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda _: detect(picture[:240], gsd_m).elements, range(3)))
    assert results[0]
    assert results[0] == results[1] == results[2]


def test_nothing_lies_in_no_data_and_what_it_cuts_says_so():
    picture, gsd_m, *_ = streets()
    picture = picture.astype(np.float32)
    picture[:, :130] = np.nan
    elements = detect(picture, gsd_m).elements
    assert min(element.shape.bounds[0] for element in elements) > 129
    assert {element.properties["cut"] for element in elements if element.shape.bounds[0] < 133} == {True}


@pytest.mark.parametrize("method", ["network", "rules"])
@pytest.mark.parametrize(
    "image",
    [
        np.zeros((90, 120, 3)),
        np.full((90, 120), 255, "u1"),
        np.full((90, 120), np.nan),
        np.ones((1, 1, 3), "u1"),
    ],
    ids=["black", "white", "nan", "1x1"],
)
def test_a_blank_frame_holds_nothing(image, method):
    found = detect(image, 0.3, method=method)
    assert found.elements == []
    assert found.buildings.shape == found.roads.shape == image.shape[:2]


def test_an_assumed_or_too_coarse_pixel_size_is_told():
    picture = streets()[0][:64, :64]
    assumed, coarse = detect(picture, assumed_gsd_m=0.1), detect(picture, 10)
    assert (assumed.gsd_m, assumed.gsd_assumed) == (0.1, True)
    assert "0.1 m is assumed" in assumed.notes[0]
    assert (coarse.elements, coarse.classes) == ([], ())
    assert "not searched" in coarse.notes[0]


def test_min_confidence_leaves_out_only_the_less_sure():
    picture, gsd_m, *_ = streets()
    everything = detect(picture, gsd_m).elements
    middle = np.median([element.confidence for element in everything])
    assert detect(picture, gsd_m, min_confidence=middle).elements == [
        element for element in everything if element.confidence >= middle
    ]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"gsd_m": 0}, "gsd_m"),
        ({"gsd_m": float("nan")}, "gsd_m"),
        ({"method": "magic"}, "method must be one of"),
        ({"lines": [1, 2, 3]}, "N×4"),
        ({"model": "missing.onnx"}, "missing.onnx cannot be read"),
        ({"model": __file__}, "not a model"),
    ],
)
def test_bad_options_name_their_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        detect(np.zeros((32, 32, 3), np.uint8), **options)


def test_the_shipped_model_is_small_and_a_newer_format_is_refused(tmp_path):
    model = SHIPPED_MODEL.read_bytes()
    assert len(model) <= 8_000_000
    (tmp_path / "new.onnx").write_bytes(model.replace(b"format_version\x12\x011", b"format_version\x12\x012"))
    with pytest.raises(InputError, match="format_version is 2"):
        load_network(str(tmp_path / "new.onnx"))
    (tmp_path / "cut.onnx").write_bytes(model[:1000])
    with pytest.raises(InputError, match=r"cut\.onnx is not a model"):
        load_network(str(tmp_path / "cut.onnx"))


def test_without_onnx_runtime_auto_takes_the_rules_and_says_why(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    monkeypatch.setattr(network, "SHIPPED_MODEL", shutil.copyfile(SHIPPED_MODEL, tmp_path / "unread.onnx"))
    found = detect(streets()[0][:64, :64], 0.3)
    assert found.method == "rules"
    assert "onnxruntime" in found.notes[0]


def test_without_a_model_auto_takes_the_rules_and_says_so(monkeypatch, tmp_path):
    monkeypatch.setattr(network, "SHIPPED_MODEL", tmp_path / "gone.onnx")
    found = detect(streets()[0][:64, :64], 0.3)
    assert found.method == "rules"
    assert "the rules are used" in found.notes[0]
    with pytest.raises(InputError, match=r"gone\.onnx"):
        detect(streets()[0], 0.3, method="network")


def test_tiles_leave_no_seam_in_the_maps(monkeypatch):
    picture = streets()[0][:250, :400]
    (whole,) = load_network().probabilities(picture, BUILDING)
    monkeypatch.setattr(network, "_TILE_PX", 272)
    (tiled,) = load_network().probabilities(picture, BUILDING)
    assert 0 < np.abs(tiled - whole).mean() < 0.005


def test_each_installed_provider_gives_the_same_map_and_a_missing_one_is_named():
    picture = np.random.default_rng(0).integers(0, 256, (64, 64, 3), np.uint8)
    (usual,) = load_network().probabilities(picture, BUILDING)
    installed = network.installed_providers()
    assert "cpu" in installed
    for name in installed:
        assert np.allclose(load_network("", name).probabilities(picture, BUILDING)[0], usual, atol=0.02)
    missing = min({"tensorrt", "openvino", "xnnpack"} - set(installed))
    with pytest.raises(InputError, match=f"no {missing} provider, only cpu"):
        detect(picture, 0.3, provider=missing)
