import json

import cv2
import numpy as np
import pytest
import shapely
from objects.streets import iou, streets
from pyproj import CRS

from uav_fusion import InputError, changes
from uav_fusion.cli import main
from uav_fusion.elements.geojson import elements_of
from uav_fusion.imaging.files import read_image, write_image
from uav_fusion.imaging.georeference import Georeference
from uav_fusion.imaging.geotiff import write_geotiff
from uav_fusion.objects.shapes import mask_of, polygons_of

SIZE = (640, 480)


def relit(picture):
    return (255 * (picture / 255) ** 1.3 * (0.95, 0.8, 0.7) + 8).astype(np.uint8)


def shifted(picture):
    return cv2.warpAffine(picture, np.float32([[1, 0, 14], [0, 1, -9]]), SIZE)


def painted(shape, colour, roughness=4):
    picture, covered = streets()[0].copy(), mask_of([shape], SIZE)
    noise = cv2.GaussianBlur(np.random.default_rng(0).normal(0, 4 * roughness, covered.shape), (0, 0), 1)
    picture[covered] = (colour + noise[covered][:, None]).clip(1, 255)
    return picture


def a_house():
    return min(polygons_of(streets()[2]), key=lambda outline: outline.distance(shapely.Point(400, 130)))


def without_a_house():
    return painted(a_house().buffer(10), (85, 100, 65))


def kinds(found):
    return [element.properties["kind"] for element in found.elements]


def test_the_same_scene_shifted_and_under_other_light_yields_none():
    picture, gsd_m, *_ = streets()
    found = changes(picture, shifted(relit(picture)), gsd_m)
    assert found.registration.accepted
    assert found.transform[:2, 2] == pytest.approx((14, -9), abs=1)
    assert found.elements == []
    assert found.mask.shape == picture.shape[:2]


def test_a_house_that_is_gone_is_destroyed_in_the_later_pixels():
    picture, gsd_m, *_ = streets()
    found = changes(picture, shifted(relit(without_a_house())), gsd_m)
    assert kinds(found) == ["building_destroyed"]
    assert iou(found.mask, shifted(mask_of([a_house()], SIZE).astype(np.uint8)) > 0) > 0.7


def test_a_new_house_has_appeared():
    picture, gsd_m, *_ = streets()
    found = changes(relit(without_a_house()), picture, gsd_m, align="never")
    assert kinds(found) == ["building_appeared"]
    assert iou(found.mask, mask_of([a_house()], SIZE)) > 0.7


def test_a_flood_is_called_one_and_covers_the_road_in_it():
    picture, gsd_m, buildings, _ = streets()
    flood = shapely.Point(270, 260).buffer(95)
    after = np.where(buildings[..., None], picture, painted(flood, (150, 115, 70), 1))
    found = changes(picture, relit(after), gsd_m)
    assert set(kinds(found)) == {"flooded", "road_covered"}
    assert all(each.properties["flooded"] for each in found.elements if not each.shape.area)
    assert all(flood.buffer(10).contains(element.shape) for element in found.elements)
    assert sum(element.shape.area for element in found.elements) > 0.6 * flood.area
    assert sum(e.shape.length for e in found.elements if not e.shape.area) == pytest.approx(190, rel=0.25)
    assert not found.mask.any()


def test_other_ground_with_a_new_colour_and_texture_is_a_changed_area():
    picture, gsd_m, buildings, _ = streets()
    burn = shapely.Point(270, 260).buffer(95)
    after = np.where(buildings[..., None], picture, painted(burn, (150, 70, 50), 25))
    (area,) = (each for each in changes(picture, after, gsd_m, align="never").elements if each.shape.area)
    assert area.properties["kind"] == "area_changed"
    assert area.shape.intersection(burn).area > 0.6 * burn.area


def test_a_building_that_one_date_saw_only_in_part_is_no_change():
    picture, gsd_m, *_ = streets()
    after = without_a_house()
    after[:, round(a_house().bounds[2]) - 1 :] = 0
    assert changes(picture, after, gsd_m, align="never").elements == []


def test_a_clouds_shadow_is_no_change():
    picture, gsd_m, *_ = streets()
    shade = cv2.GaussianBlur(mask_of([shapely.Point(300, 240).buffer(130)], SIZE).astype(float), (0, 0), 15)
    after = (picture * (1 - shade[..., None] * (0.55, 0.5, 0.4))).astype(np.uint8)
    assert changes(picture, after, gsd_m, align="never").elements == []


def test_ground_that_only_one_image_shows_is_no_change():
    picture, gsd_m, *_ = streets()
    half = picture.copy()
    half[:, 330:] = 0
    assert changes(picture, half, gsd_m, align="never").elements == []
    assert changes(half, picture, gsd_m, align="never").elements == []


@pytest.mark.parametrize(
    "image", [np.zeros((90, 90, 3)), np.full((90, 90), 255, "u1"), np.ones((1, 1), "u1")]
)
def test_blank_frames_are_compared_as_they_lie_and_that_is_told(image):
    found = changes(image, image, 0.3)
    assert found.elements == []
    assert "could not be registered" in found.notes[0]


def test_images_that_cannot_be_aligned_are_refused():
    picture = streets()[0]
    with pytest.raises(InputError, match="could not be registered"):
        changes(np.full((100, 100), 90, np.uint8), picture)
    with pytest.raises(InputError, match="sizes differ"):
        changes(picture[:100], picture, align="never")


def command(tmp_path, *words):
    return main(["change", *(str(tmp_path / name) for name in words[:2]), *words[2:], "--out", str(tmp_path)])


def test_the_command_aligns_geotiffs_and_writes_longitude_and_latitude(tmp_path):
    picture, gsd_m, *_ = streets()
    place = Georeference(CRS(32632).to_wkt(), np.array([[gsd_m, 0, 5e5], [0, -gsd_m, 5e6], [0, 0, 1]]))
    # The archive is coarser, and its georeference is 3 m off.
    archive = place.regridded(np.array([[2, 0, 3 / gsd_m], [0, 2, 0], [0, 0, 1]]))
    write_geotiff(
        tmp_path / "old.tif", cv2.resize(picture, (320, 240), interpolation=cv2.INTER_AREA), archive
    )
    write_geotiff(tmp_path / "new.tif", relit(without_a_house()), place)
    assert command(tmp_path, "old.tif", "new.tif") == 0
    (change,) = elements_of(json.loads((tmp_path / "changes.geojson").read_text()), place.to_pixels)
    assert change.shape.centroid.distance(a_house().centroid) < 5
    assert read_image(tmp_path / "mask.png").pixels.any()
    assert read_image(tmp_path / "changes.jpg").pixels.shape[1] > 2 * SIZE[0]


def test_the_command_exits_with_3_when_registration_is_refused(tmp_path, capsys):
    write_image(tmp_path / "flat.png", np.full((100, 100), 90, np.uint8))
    assert command(tmp_path, "flat.png", "flat.png", "--align", "always") == 3
    assert "could not be registered" in capsys.readouterr().err
