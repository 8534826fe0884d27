import json
from pathlib import Path

import numpy as np
import pytest
import rasterio
from objects.rules.pictures import village

from uav_fusion.cli import main
from uav_fusion.evaluation.methods import METHODS
from uav_fusion.imaging.files import read_image, write_image

MASK = np.zeros((48, 64), np.uint8)
MASK[8:24, 16:40] = 255
IMAGE = np.where(MASK, 200, 60).astype(np.uint8)


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(files):
    for name, content in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str):
            Path(name).write_text(content)
        else:
            write_image(name, content)


def write_tiff(name, pixels, east_m):
    transform = rasterio.Affine(0.4, 0, east_m, 0, -0.4, 5_300_000)
    with rasterio.open(name, "w", "GTiff", 64, 48, 1, "EPSG:32632", transform, "uint8") as file:
        file.write(pixels, 1)


def evaluate(words):
    assert main(["evaluate", "--out", "out", *words.split()]) == 0
    return json.loads(Path("out/evaluation.json").read_text())


@pytest.mark.slow
def test_all_methods_in_one_table_and_one_picture(capsys):
    picture, houses, _ = village()
    write({"a.png": picture, "a_mask.png": np.logical_or.reduce(houses) * np.uint8(255)})
    report = evaluate("a.png --gsd 0.4")
    scores = report["methods"]
    assert (report["format_version"], tuple(scores), list(report["images"])) == (1, METHODS, ["a.png"])
    assert scores["rules"]["iou"] > 80 > scores["otsu"]["iou"]
    assert scores["rules"]["f1"] == scores["ants+hough"]["recall"] == scores["canny"]["recall"] == 100

    rows = [line.replace("|", " ").split() for line in capsys.readouterr().out.splitlines()[2:11]]
    assert [row[0] for row in rows] == list(METHODS)
    assert [float(row[4]) for row in rows] == pytest.approx(
        [scores[name]["iou"] for name in METHODS], abs=0.06
    )
    assert read_image("out/evaluation.png").pixels.shape[1] > 5 * 360


def test_roads_with_the_pixel_size_from_the_folder(capsys):
    picture, _, road = village()
    write({"t/a.png": picture, "t/a_mask.png": road * np.uint8(255), "t/meta.json": '{"gsd_m": 0.4}'})
    assert evaluate("t --methods rules --target roads")["methods"]["rules"]["iou"] > 70
    assert capsys.readouterr().err == ""


def test_an_assumed_pixel_size_is_said_once(capsys):
    write({"a.png": IMAGE, "a_mask.png": MASK, "b.png": IMAGE, "b_mask.png": MASK})
    evaluate(". --methods rules")
    assert capsys.readouterr().err.count("is assumed") == 1


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"t/a.JPG": IMAGE, "t/A_mask.png": MASK, "t/notes.txt": "", "t/._a.png": ""}, "t"),
        ({"t/a.png": IMAGE, "t/a_mask.png": MASK}, "t/a.png t/a_mask.png t"),
        ({"t/a.png": IMAGE, "t/a_mask.png": MASK}, "t --masks t"),
        ({"t/a.png": IMAGE, "m/a.tif": MASK}, "t --masks m"),
        ({"t/x/a.png": IMAGE, "t/m/x/a.png": MASK}, "t --masks t/m"),
        ({"t/a.png": IMAGE, "t/labels.png": MASK}, "t --masks t/labels.png"),
        ({"дом.1.png": IMAGE, "дом.1_mask.png": MASK, "out/evaluation.png": IMAGE}, "."),
        ({"a.png": IMAGE, "a_mask.png": MASK // 255}, "a.png"),
        ({"a.png": IMAGE, "a_mask.jpg": MASK}, "a.png"),
        ({"a.png": IMAGE, "a_mask.png": (MASK // 255 * np.arange(1, 65)).astype(np.uint16)}, "a.png"),
        ({"a.png": IMAGE, "a_mask.png": np.dstack([0 * MASK, 0 * MASK, MASK // 2])}, "a.png"),
        ({"a.png": IMAGE.astype(np.uint16) * 200, "a_mask.png": MASK}, "a.png"),
        ({"a.png": 255 - IMAGE, "a_mask.png": MASK}, "a.png --tone dark"),
        (
            {"a.png": np.where(np.arange(64) < 44, 155 + IMAGE // 2, 0).astype("u1"), "a_mask.png": MASK},
            "a.png",
        ),
    ],
)
def test_ordinary_layouts_and_masks_give_the_same_result(files, words):
    write(files)
    report = evaluate(f"{words} --methods Otsu,k-means,bees")
    assert len(report["images"]) == 1
    assert [scores["iou"] for scores in report["methods"].values()] == [100] * 3


@pytest.mark.parametrize(
    ("files", "words", "message"),
    [
        ({"b.png": IMAGE, "c.png": IMAGE}, ".", "no mask for b.png, nor for 1 more; expected b_mask.png"),
        ({"m/b.png": MASK}, "a.png --masks m", "no mask for a.png; expected m/a.png"),
        ({"a_mask.png": MASK[:40]}, "a.png", "a_mask.png is 64×40, but its image a.png is 64×48"),
        ({"a_mask.tif": MASK}, "a.png", "two masks"),
        ({"a.jpg": IMAGE}, ".", "would share the mask"),
        ({"b.png": IMAGE}, ". --masks a_mask.png", "one mask, but there are 2 images"),
        ({}, "a.png --masks a.png", "mark every pixel"),
        ({"a_mask.png": 0 * MASK}, "a.png", "mark nothing"),
        ({"photo.jpg": IMAGE + 30}, "a.png --masks photo.jpg", "not black and white"),
        ({"a_mask.png": "text"}, "a.png", "a_mask.png is not an image"),
        ({"a.png": 0 * IMAGE}, "a.png", "only no-data"),
        ({"meta.json": '{"gsd_m": -1}'}, "a.png", "meta.json must be like"),
        ({}, "b.png", "b.png: no such file"),
        ({}, "a.png --masks m", "m: no such mask"),
        ({}, "a_mask.png", "no images other than masks"),
        ({}, "a.png --methods ruls", "did you mean 'rules'"),
        ({}, "a.png --model none.onnx", "none.onnx"),
        ({}, "a.png --gsd 0", "metres per pixel"),
    ],
)
def test_bad_input_is_named_before_anything_is_written(files, words, message, capsys):
    write({"a.png": IMAGE, "a_mask.png": MASK} | files)
    assert main(["evaluate", "--out", "out", *words.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not Path("out").exists()


def test_a_georeferenced_mask_must_lie_on_its_image(capsys):
    for name, pixels, east_m in (("a.tif", IMAGE, 5e5), ("on.tif", MASK, 5e5), ("off.tif", MASK, 5e5 + 10)):
        write_tiff(name, pixels, east_m)
    assert evaluate("a.tif --masks on.tif --methods rules")["notes"] == []
    assert main(["evaluate", "a.tif", "--masks", "off.tif", "--out", "out"]) == 2
    assert "other ground" in capsys.readouterr().err
