import cv2
import numpy as np
import pytest
import shapely
from objects.streets import iou, streets

from uav_fusion import detect
from uav_fusion.imaging.files import read_image
from uav_fusion.objects.network import SHIPPED_MODEL
from uav_fusion.objects.shapes import mask_of
from uav_fusion.objects.water import water_elements


def test_a_lake_keeps_its_island_but_not_its_boat_and_a_puddle_is_nothing():
    lake = shapely.box(-5, 20, 120, 120) - shapely.box(60, 50, 90, 80) - shapely.box(20, 30, 26, 36)
    pond, puddle = shapely.box(150, 20, 180, 50), shapely.box(150, 100, 160, 110)
    chance = 0.9 * mask_of([lake, pond, puddle], (200, 150)).astype(np.float32)
    small, large = sorted(
        water_elements(chance, np.ones(chance.shape, bool), 0.5), key=lambda e: e.shape.area
    )
    assert len(large.shape.interiors) == 1
    assert large.properties == {"area_m2": pytest.approx((120 * 100 - 900) / 4, rel=0.03), "cut": True}
    assert small.properties == {"area_m2": pytest.approx(225, rel=0.08), "cut": False}
    assert small.confidence == pytest.approx(0.9, abs=0.02)


def test_a_dry_town_and_its_no_data_hold_no_water():
    picture, gsd_m, *_ = streets()
    picture = picture.copy()
    picture[:, 400:] = 0
    found = detect(picture, gsd_m)
    assert "water" in found.classes
    assert found.water.shape == picture.shape[:2]
    assert not found.water.any()


def test_what_knows_no_water_does_not_claim_to_have_looked(tmp_path):
    older = tmp_path / "older.onnx"
    older.write_bytes(SHIPPED_MODEL.read_bytes().replace(b"outline water", b"outline      "))
    picture, gsd_m, buildings, _ = streets()
    found = detect(picture, gsd_m, model=str(older))
    assert iou(found.buildings, buildings) > 0.7
    assert found.classes == detect(picture[:99], gsd_m, method="rules").classes == ("building", "road")


@pytest.mark.slow
def test_real_water_is_found(dev_data):
    found, truth = [], []
    for path in sorted(dev_data.glob("landcover/loveda_rural/*_labels.png")):
        labels = cv2.imread(str(path), cv2.IMREAD_GRAYSCALE)
        picture = read_image(path.with_name(path.name.replace("_labels.png", ".jpg"))).pixels
        found.append(detect(picture, 0.3).water[labels != 255])
        truth.append(labels[labels != 255] == 3)
    assert iou(np.concatenate(found), np.concatenate(truth)) > 0.5
