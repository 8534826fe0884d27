import cv2
import numpy as np
import pytest
from lines.drawings import box, every_scale, offsets, speckle
from scenes import blocks

from uav_fusion import segment
from uav_fusion.imaging.files import read_image
from uav_fusion.imaging.sar import sar_to_uint8
from uav_fusion.lines.sides import lengths_of


@pytest.mark.parametrize("blur_px", [(0, 0), (1, 1), (3, 3), (3, 0.5)])
@pytest.mark.parametrize("looks", [1, 4, 30])
def test_pure_speckle_has_no_lines_even_unannounced(looks, blur_px):
    for scale, image in every_scale(speckle(160, looks, blur_px)).items():
        found = segment(image)
        assert (found.kind, len(found.lines), found.contours.sum()) == ("sar", 0, 0), scale


def test_speckle_is_known_in_every_wrapping():
    power = speckle()
    shown = sar_to_uint8(power)
    pairs = np.dstack([np.sqrt(power) * np.cos(1.0), np.sqrt(power) * np.sin(1.0)])
    jpeg = cv2.imdecode(cv2.imencode(".jpg", shown, [cv2.IMWRITE_JPEG_QUALITY, 60])[1], cv2.IMREAD_COLOR)
    for image in (shown, jpeg, pairs):
        for method in ("ants", "canny"):
            found = segment(image, method=method)
            assert (found.kind, len(found.lines)) == ("sar", 0)


@pytest.mark.parametrize("method", ["ants", "canny"])
@pytest.mark.parametrize("looks", [1, 4])
def test_a_box_is_found_in_every_scale_and_its_brighter_speckle_is_not(method, looks):
    share, sides = box(20)
    for scale, image in every_scale(speckle(looks=looks) * (1 + 4 * share)).items():
        found = segment(image, method=method)
        middles = np.tile((found.lines[:, :2] + found.lines[:, 2:]) / 2, 2)
        assert offsets(middles, sides).min(axis=1).max() < 3, scale
        assert 0.8 < lengths_of(found.lines).sum() / lengths_of(sides).sum() < 1.2, scale
        assert (np.diff(found.confidence) <= 0).all()
        assert found.contours.sum() > 200


def test_an_edge_counts_by_its_ratio_and_not_by_its_brightness():
    x = np.indices((240, 240))[1]
    amplitude = np.sqrt(speckle(240, looks=8)) * np.array([20, 40, 80, 160])[x // 60]
    found = segment(np.clip(amplitude, 1, 255).astype(np.uint8), kind="sar")
    assert sorted(found.lines[:3, 0]) == pytest.approx([59.5, 119.5, 179.5], abs=1.5)
    assert np.ptp(found.confidence[:3]) < 0.05


@pytest.mark.parametrize("blank", [0, np.nan, -np.inf])
def test_no_line_runs_along_no_data(blank):
    assert not len(segment(np.where(box(25, (150, 120))[0] > 0.5, speckle(), blank)).lines)


def test_scattered_no_data_neither_hides_speckle_nor_edges():
    share, sides = box(20)
    specks = np.random.default_rng(0).random(share.shape) < 0.03
    found = segment(np.where(specks, np.nan, speckle(looks=4) * (1 + 4 * share)))
    assert found.kind == "sar"
    assert 0.8 < lengths_of(found.lines).sum() / lengths_of(sides).sum() < 1.2


def test_a_stated_kind_or_scale_is_obeyed():
    grey = blocks(0)[..., 0]
    options = [{}, {"kind": "sar"}, {"sar_scale": "amplitude"}]
    assert [segment(grey, **each).kind for each in options] == ["optical", "sar", "sar"]
    assert segment(speckle(), kind="optical").kind == "optical"


def test_real_sar_lines_lie_on_the_optical_edges(dev_data):
    folder = dev_data / "optical_sar" / "shuguang_0"
    found = segment(read_image(folder / "sar.png").pixels)
    near = cv2.dilate(np.uint8(segment(read_image(folder / "optical.jpg").pixels).contours), np.ones((5, 5)))
    x, y = np.rint((found.lines[:40, :2] + found.lines[:40, 2:]) / 2).astype(int).T
    assert found.kind == "sar"
    assert near[y, x].mean() > 0.8 > 1.5 * near.mean()
