import json

import numpy as np
import pytest
import shapely
from safetensors.numpy import save_file

from uav_fusion import InputError
from uav_fusion.cli import main
from uav_fusion.objects.teacher import _mirrored, teacher_for
from uav_fusion.settings.mapping import MappingSettings


def test_without_the_backbone_there_is_no_teacher_and_the_reason_is_told():
    teacher, why = teacher_for(MappingSettings())
    assert teacher is None
    assert "`uav-fusion doctor` fetches it" in why
    said = []
    teacher, why = teacher_for(MappingSettings(), said.append)
    assert teacher is None
    assert "could not be fetched" in why
    assert "Hugging Face" in said[0]
    assert teacher_for(MappingSettings(second_look=False), said.append)[0] is None
    assert len(said) == 1


def test_a_named_folder_that_holds_something_else_is_an_error(tmp_path):
    settings, file = MappingSettings(backbone_dir=str(tmp_path)), tmp_path / "model.safetensors"
    with pytest.raises(InputError, match="cannot be read"):
        teacher_for(settings)
    file.write_text("version https://git-lfs.github.com/spec/v1")
    with pytest.raises(InputError, match="cannot be read"):
        teacher_for(settings)
    save_file({"weight": np.zeros(3, np.float32)}, file)
    with pytest.raises(InputError, match="does not hold the weights of facebook/dinov2-small"):
        teacher_for(settings)


def test_no_data_is_filled_with_a_reflection():
    picture = np.random.default_rng(0).integers(1, 256, (504, 504, 3), np.uint8)
    valid = np.indices((504, 504))[1] < 300
    filled = _mirrored(picture * valid[..., None], valid)
    assert np.array_equal(filled, np.pad(picture[:, :300], ((0, 0), (0, 204), (0, 0)), "reflect"))


@pytest.mark.slow
def test_on_a_real_survey_the_bridge_is_a_wide_road_over_water(dev_data, backbone_dir, tmp_path):
    folder = dev_data / "surveys" / "changsha"
    photos = map(str, sorted(folder.glob("*.jpg"))[6:9])
    assert main(["map", *photos, "--backbone-dir", backbone_dir, "--out", str(tmp_path)]) == 0
    report = json.loads((tmp_path / "report.json").read_text())
    assert report["second_look"] == "the second look uses facebook/dinov2-small"
    assert report["totals"]["second_look_cells"] > 1
    assert report["totals"]["water_ha"] > 0.5
    found = json.loads((tmp_path / "elements.geojson").read_text())["features"]
    roads = [each["properties"] for each in found if each["properties"]["class"] == "road"]
    assert sum(road["length_m"] for road in roads if 25 < road["width_m"] < 55) > 80
    houses = [shapely.geometry.shape(f["geometry"]) for f in found if f["properties"]["class"] == "building"]
    points = json.loads((folder / "points.json").read_text())
    assert not shapely.union_all(houses).intersects(shapely.multipoints(points["road"] + points["water"]))
