import json

import numpy as np
import pytest
import shapely

from uav_fusion.elements import Element
from uav_fusion.elements.geojson import collection_text, dumps, elements_of, feature_collection
from uav_fusion.elements.line_arrays import LineArrays

ELEMENTS = [
    Element(shapely.box(0, 0, 10, 5), "building", 0.75, {"area_m2": 50}),
    Element(shapely.LineString([(0, 9), (30, 12)]), "road", 0.5),
]


def test_elements_return_from_degrees_and_rings_run_anticlockwise():
    scale = np.array([1e-5, -1e-5])
    collection = feature_collection(ELEMENTS, lambda pixels: pixels * scale + (11, 47))
    assert shapely.LinearRing(collection["features"][0]["geometry"]["coordinates"][0]).is_ccw
    back = elements_of(collection, lambda lonlat: (lonlat - (11, 47)) / scale)
    for old, new in zip(ELEMENTS, back, strict=True):
        assert (new.class_name, new.confidence, new.properties) == (
            old.class_name,
            old.confidence,
            old.properties,
        )
        assert new.shape.hausdorff_distance(old.shape) == pytest.approx(0, abs=0.01)


def test_an_element_that_misses_the_ground_is_left_out():
    collection = feature_collection(ELEMENTS, lambda pixels: np.where(pixels > 20, np.nan, pixels))
    assert [feature["properties"]["class"] for feature in collection["features"]] == ["building"]


@pytest.mark.parametrize(
    "to_lonlat",
    [
        None,
        lambda pixels: pixels * 1e-5 + (-11, 47),
        lambda pixels: (pixels * 1e-5 + (359.995, 227)) % 360 - 180,
        lambda pixels: np.where(pixels > 900, np.nan, pixels * 1e-5),
    ],
    ids=["pixels", "degrees", "antimeridian", "horizon"],
)
@pytest.mark.parametrize("count", [0, 1, 200])
def test_lines_written_from_arrays_are_those_written_one_by_one(to_lonlat, count):
    rng = np.random.default_rng(0)
    kinds = [{"origin": "natural"}, {"origin": '100% "made"', "channels": "rgb"}]
    lines = LineArrays(rng.uniform(0, 1000, (count, 2, 2)), rng.random(count), kinds, np.arange(count) % 2)
    slowly = dumps(feature_collection(list(lines), to_lonlat, frame="a"))
    assert json.loads(collection_text(lines, to_lonlat, frame="a")) == json.loads(slowly)
