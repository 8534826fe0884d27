import json
import shutil
from pathlib import Path

import cv2
import numpy as np
import pytest
import shapely
from objects.streets import iou, streets, town
from PIL import Image
from pyproj import CRS

from uav_fusion import detect
from uav_fusion.batch.detect_files import DetectJob, detect_files, output_stems
from uav_fusion.cli import main
from uav_fusion.elements.geojson import elements_of
from uav_fusion.imaging import windows
from uav_fusion.imaging.files import read_image, write_image
from uav_fusion.imaging.georeference import Georeference
from uav_fusion.imaging.geotiff import write_geotiff
from uav_fusion.objects.shapes import mask_of
from uav_fusion.objects.tiled import search
from uav_fusion.runtime.worker_processes import InlineWorker
from uav_fusion.settings.objects import ObjectSettings


def run(tmp_path, *words):
    return main(["detect", *map(str, words), "--out", str(tmp_path / "out")])


def result(tmp_path, stem):
    return json.loads((tmp_path / "out" / f"{stem}.geojson").read_text(encoding="utf-8"))


def shapes(elements, class_name):
    return [element.shape for element in elements if element.class_name == class_name]


def test_a_photo_gets_its_elements_and_an_overlay(tmp_path, capsys):
    write_image(tmp_path / "улица 1.png", streets()[0])
    assert run(tmp_path, tmp_path / "улица 1.png", "--max-lines", 50) == 0
    collection = result(tmp_path, "улица 1")
    assert (collection["coordinate_frame"], collection["gsd_assumed"]) == ("image", True)
    assert "0.25 m is assumed" in capsys.readouterr().err
    elements = elements_of(collection)
    assert len(shapes(elements, "line")) == 50
    assert shapes(elements, "road")
    assert iou(mask_of(shapes(elements, "building"), (640, 480)), streets()[2]) > 0.7
    assert read_image(tmp_path / "out" / "улица 1.overlay.jpg").pixels.std() > 20


@pytest.mark.slow
def test_windows_give_what_the_whole_image_gives_in_longitude_and_latitude(tmp_path, monkeypatch):
    picture = town().layers.optical[500:1300, 600:1500]
    place = Georeference(CRS(32632).to_wkt(), np.array([[0.3, 0, 500_000], [0, -0.3, 5_300_000], [0, 0, 1]]))
    write_geotiff(tmp_path / "town.tif", picture, place)
    monkeypatch.setattr(search, "_WINDOW_PX", 544)
    monkeypatch.setattr(windows, "_WHOLE_PIXELS", 1000)
    assert run(tmp_path, tmp_path / "town.tif") == 0
    collection = result(tmp_path, "town")
    assert (collection["coordinate_frame"], collection["gsd_m"]) == ("wgs84", pytest.approx(0.3, abs=0.001))
    found, whole = elements_of(collection, place.to_pixels), detect(picture, 0.3)
    assert iou(mask_of(shapes(found, "building"), whole.size), whole.buildings) > 0.85
    assert len(shapes(found, "building")) == pytest.approx(len(shapes(whole.elements, "building")), rel=0.08)
    roads, whole_roads = (shapely.MultiLineString(shapes(each, "road")) for each in (found, whole.elements))
    assert roads.length == pytest.approx(whole_roads.length, rel=0.05)
    assert len(shapely.get_parts(roads.buffer(0.1))) <= len(shapely.get_parts(whole_roads.buffer(0.1)))
    inner = shapely.box(20, 20, 880, 780)
    assert not any(element.properties.get("cut") for element in found if inner.contains(element.shape))


def test_a_grid_of_degrees_is_searched_in_square_pixels(tmp_path):
    picture, gsd_m, buildings, _ = streets()
    step = gsd_m / 111_400
    place = Georeference(CRS(4326).to_wkt(), np.array([[step, 0, 10], [0, -step, 60], [0, 0, 1]]))
    write_geotiff(tmp_path / "north.tif", cv2.resize(picture, (1280, 480)), place)
    assert run(tmp_path, tmp_path / "north.tif") == 0
    found = shapes(elements_of(result(tmp_path, "north"), place.to_pixels), "building")
    assert iou(mask_of(found, (1280, 480))[:, ::2], buildings) > 0.75


def test_parts_of_a_deep_image_share_one_stretch(tmp_path):
    ramp = np.tile(np.linspace(100, 4000, 200).astype(np.uint16), (40, 1))
    write_image(tmp_path / "deep.png", ramp)
    raster = windows.Raster(tmp_path / "deep.png")
    assert np.array_equal(raster.optical((0, 0, 50, 40)), raster.optical((0, 0, 200, 40))[:, :50])
    assert raster.optical((0, 0, 200, 40), step=3).shape == (13, 66)


def test_sar_gives_lines_and_built_up_areas(tmp_path):
    power = np.random.default_rng(0).exponential(size=(300, 300))
    for top in range(100, 200, 25):
        power[top : top + 6, 80:220] *= 40
    write_image(tmp_path / "radar.png", (1000 * np.sqrt(power)).astype(np.uint16))
    assert run(tmp_path, tmp_path / "radar.png", "--gsd", 0.5) == 0
    collection = result(tmp_path, "radar")
    assert collection["sensor"] == "sar"
    assert {element.class_name for element in elements_of(collection)} == {"line", "built_up"}


def test_canny_also_writes_the_pseudo_colour_picture(tmp_path):
    write_image(tmp_path / "a.png", streets()[0][:200, :200])
    assert run(tmp_path, tmp_path / "a.png", "--line-method", "canny") == 0
    assert read_image(tmp_path / "out" / "a.channels.png").pixels.any()


def test_a_bad_file_is_named_and_the_others_are_done(tmp_path, capsys):
    (tmp_path / "bad.jpg").write_text("not a picture")
    Image.new("RGB", (1, 1), "red").save(tmp_path / "dot.png")
    assert run(tmp_path, tmp_path / "bad.jpg", tmp_path / "gone.tif", tmp_path / "dot.png") == 2
    errors = capsys.readouterr().err
    assert "bad.jpg" in errors
    assert "gone.tif" in errors
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["dot.geojson", "dot.overlay.jpg"]


def test_workers_give_the_files_and_the_order_that_one_process_gives(tmp_path, capsys):
    paths = [tmp_path / f"{side}.png" for side in (480, 40, 60, 80)]
    for path in paths:
        write_image(path, streets()[0][: int(path.stem), : int(path.stem)])
        assert run(tmp_path, path) == 0
    alone, results = capsys.readouterr().out, [result(tmp_path, path.stem) for path in paths]
    shutil.rmtree(tmp_path / "out")
    assert run(tmp_path, *paths) == 0
    assert capsys.readouterr().out == alone
    assert [result(tmp_path, path.stem) for path in paths] == results


def test_a_fault_of_ours_in_a_worker_is_not_blamed_on_the_file(tmp_path):
    write_image(path := tmp_path / "a.png", streets()[0][:40, :40])
    job = DetectJob(0.3, "optical", "auto", ObjectSettings(), None, 10)
    with pytest.raises(RuntimeError, match=r"(?s)a\.png: Traceback.*AttributeError"):
        list(detect_files([path], tmp_path / "out", job, InlineWorker(dict)))


def test_no_two_inputs_share_their_outputs():
    names = ["a/x.jpg", "b/x.jpg", "a/X.png", "c/a/x.jpg", "a-x-jpg.png", "y.jpg", "a/../y.jpg"]
    stems = list(output_stems([Path(name) for name in names]).values())
    assert len({stem.lower() for stem in stems}) == len(stems) == 6
    assert stems[-1] == "y"


def test_a_drone_photos_tags_give_the_pixel_size(tmp_path, dev_data):
    photo = min((dev_data / "flights" / "brighton_beach").glob("*.jpg"))
    assert run(tmp_path, photo) == 0
    assert result(tmp_path, photo.stem)["gsd_m"] == pytest.approx(0.043, abs=0.003)
