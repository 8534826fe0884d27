import json

import numpy as np
import pyogrio.raw
import pytest
import shapely
from pyproj import Transformer

from uav_fusion import InputError
from uav_fusion.inputs import known_buildings
from uav_fusion.inputs.known_buildings import read_known_buildings

HOUSE = shapely.box(11.39, 47.27, 11.3902, 47.2701)
NAME = "=1+1 <b>Café</b> 007"


def geojson(*members):
    features = [
        {"type": "Feature", "properties": properties, "geometry": shape and shapely.geometry.mapping(shape)}
        for shape, properties in members
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}, indent=1, ensure_ascii=False)


def write(path, layer="houses", crs="EPSG:32632"):
    shape = shapely.transform(
        HOUSE, Transformer.from_crs(4326, crs, always_xy=True).transform, interleaved=False
    )
    columns = [np.array([NAME], object), np.array([41])]
    pyogrio.raw.write(
        str(path),
        np.array([shape.wkb], object),
        columns,
        ["Name", "osm_id"],
        layer=layer,
        geometry_type="Polygon",
        crs=crs,
    )
    return path


@pytest.mark.parametrize("name", ["known.gpkg", "known.shp", "known.geojson"])
def test_any_format_and_projection_gives_the_same_building(tmp_path, name):
    (building,) = read_known_buildings(write(tmp_path / name))
    assert building.shape.hausdorff_distance(HOUSE) < 1e-7
    assert building.properties == {"known_id": "41", "name": NAME}


def test_geojson_from_notepad_with_other_things_in_it(tmp_path):
    bow_tie = shapely.Polygon([(11, 47), (11.001, 47.001), (11.001, 47), (11, 47.001)])
    text = geojson(
        (HOUSE.centroid, {}),
        (HOUSE.boundary, {}),
        (shapely.force_3d(HOUSE, 500), {"@id": "way/7"}),
        (bow_tie, {}),
    )
    (tmp_path / "known.json").write_text(text, "utf-8-sig", newline="\r\n")
    house, mended = read_known_buildings(tmp_path / "known.json")
    assert (house.shape.equals(HOUSE), house.properties) == (True, {"known_id": "way/7"})
    assert mended.shape.is_valid
    assert mended.properties == {"known_id": "3"}


def test_of_several_layers_or_classes_the_buildings_are_taken(tmp_path):
    path = write(write(tmp_path / "town.gpkg", "landuse"), "parks")
    with pytest.raises(InputError, match="it has landuse, parks"):
        read_known_buildings(path)
    assert len(read_known_buildings(write(path, "OSM Buildings"))) == 1
    (tmp_path / "ours.geojson").write_text(
        geojson((HOUSE, {"class": "water"}), (HOUSE, {"class": "building"}))
    )
    assert len(read_known_buildings(tmp_path / "ours.geojson")) == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "cannot be read"),
        (geojson((HOUSE, {}))[:-20], "cannot be read"),
        (geojson((HOUSE, {}), (None, {})), "feature 1 of .* has no shape"),
        (geojson(), "holds no polygons"),
        (geojson((HOUSE.centroid, {})), "not points or lines"),
        (geojson((shapely.box(28, 113, 28.1, 113.1), {})), "longitude comes first"),
        (geojson(*[(HOUSE, {})] * 4), "over 3 features"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_a_file_that_will_not_do_is_refused_with_its_cause(tmp_path, monkeypatch, text, cause):
    monkeypatch.setattr(known_buildings, "MAX_FEATURES", 3)
    (tmp_path / "known.geojson").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_known_buildings(tmp_path / "known.geojson")


def test_a_shapefile_needs_its_projection_and_a_folder_is_no_file(tmp_path):
    write(tmp_path / "known.shp")
    (tmp_path / "known.prj").unlink()
    with pytest.raises(InputError, match=r"needs its \.prj"):
        read_known_buildings(tmp_path / "known.shp")
    with pytest.raises(InputError, match="not a file"):
        read_known_buildings(tmp_path)
