import math

import numpy as np
import pytest
import shapely
from scenes import frame_of

from uav_fusion.elements import Element
from uav_fusion.messages.observation import MAX_FEATURES, Observation, load_collection
from uav_fusion.messages.payloads import inflate
from uav_fusion.onboard.packing import pack


@pytest.mark.parametrize(
    ("class_name", "count", "note"),
    [("line", MAX_FEATURES, ""), ("line", 50, "é" * 50_000), ("road", 50, "x" * 100_000)],
    ids=["many lines", "long lines", "long objects"],
)
def test_the_weakest_are_left_out_of_what_no_receiver_would_take(class_name, count, note):
    shape = shapely.LineString([(0, 0), (5, 5)])
    elements = [Element(shape, class_name, 1 - n / count, {"note": note}) for n in range(count)]
    house = Element(shapely.box(0, 0, 5, 5), "building", 0.9, {})
    observation = Observation(frame_of(np.zeros((8, 8))).info, [house, *elements])
    features = load_collection(inflate(pack(observation, observation.to_json(), math.inf), "it"))["features"]
    kept = [feature["properties"] for feature in features]
    assert count / 2 < len(kept) <= count
    assert "building" in [row["class"] for row in kept]
    assert min(row["confidence"] for row in kept) > 0.05
