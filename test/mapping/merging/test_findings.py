"""Water, floods, known buildings, and what counts in the totals."""

import json
from dataclasses import replace

import numpy as np
import pytest
import shapely
from mapping.surveys import DAY_NS, HOUSES, JUNE_NS, Suburb, add, iou
from shapely.affinity import translate

from uav_fusion.elements import Element
from uav_fusion.geo import corner_pixels
from uav_fusion.mapping import Mission
from uav_fusion.mapping.merging.damage import squareness
from uav_fusion.mapping.merging.known import best_shift_m
from uav_fusion.objects.shapes import mask_of
from uav_fusion.settings.mapping import MappingSettings

SUBURB = Suburb()
# It crosses a cell's edge, and takes in the road and one house.
FLOOD = shapely.box(-55, -57, 15, 5)
NEXT_DAY = {"drone": "bravo", "start_ns": JUNE_NS + DAY_NS}


def with_ground(shots, shape, colour, class_name=None):
    """The shots with `shape` painted over, and sighted as `class_name`. They were all searched for water."""
    changed = []
    for shot in shots:
        view, image = shot.truth, shot.frame.image.copy()
        pixels = shapely.transform(
            shape, lambda metres, view=view: view.to_pixels(SUBURB.plane.to_lonlat(metres))
        )
        image[mask_of([pixels], view.size)] = colour
        part = pixels & shapely.Polygon(corner_pixels(view.size))
        seen = [Element(part, class_name, 0.9)] if class_name and part.area else []
        observation = replace(
            shot.observation,
            elements=[*shot.observation.elements, *seen],
            searched=("line", "building", "road", "water"),
        )
        changed.append(replace(shot, frame=replace(shot.frame, image=image), observation=observation))
    return changed


def dry(**options):
    return with_ground(SUBURB.leg(0, norths=(-35, -5, 25), **options), shapely.Polygon(), 0)


def flooded(**options):
    return with_ground(
        SUBURB.leg(0, norths=(-35, -5, 25), **options), FLOOD - HOUSES[5], (120, 100, 70), "water"
    )


def features(mission, class_name):
    return mission.elements(classes=[class_name])["features"]


def test_a_lake_over_several_cells_is_one_element_and_is_counted_in_hectares(tmp_path):
    with Mission(tmp_path) as mission:
        add(mission, flooded())
        mission.finish()
        assert len({row[:2] for row in mission.store.derived.rows("SELECT x, y FROM pieces")}) > 1
        (lake,) = SUBURB.shapes(features(mission, "water"), "water")
        assert iou(lake, FLOOD - HOUSES[5]) > 0.9
        assert mission.totals()["water_ha"] == pytest.approx(0.42, abs=0.02)
        assert mission.totals()["flooded_ha"] == 0


@pytest.mark.slow
def test_new_water_is_one_flood_and_what_stands_in_it_says_so(tmp_path):
    with Mission(tmp_path) as mission:
        for shots in (dry(), flooded(**NEXT_DAY)):
            add(mission, shots)
            mission.finish()
        changes = features(mission, "change")
        (flood,) = (each for each in changes if each["properties"]["kind"] != "road_covered")
        assert flood["properties"]["kind"] == "flooded"
        assert iou(SUBURB.shapes([flood], "change")[0], FLOOD - HOUSES[5]) > 0.85
        assert mission.totals()["flooded_ha"] == pytest.approx(0.42, abs=0.03)
        (house,) = SUBURB.shapes([f for f in features(mission, "building") if f["properties"].get("flooded")])
        assert iou(house, HOUSES[5]) > 0.8
        roads = SUBURB.shapes(
            [f for f in features(mission, "road") if f["properties"].get("flooded")], "road"
        )
        assert shapely.union_all(roads).length == pytest.approx(68, abs=8)
        assert shapely.union_all(roads).difference(FLOOD.buffer(5)).is_empty


@pytest.mark.slow
def test_water_that_was_there_before_is_no_change(tmp_path):
    with Mission(tmp_path) as mission:
        later = with_ground(
            SUBURB.leg(0, norths=(-35, -5), **NEXT_DAY), FLOOD - HOUSES[5], (40, 70, 130), "water"
        )
        for shots in (flooded(), later):
            add(mission, shots)
            mission.finish()
        assert features(mission, "change") == []


def test_a_later_flight_cuts_no_hole_in_the_mosaic(tmp_path):
    with Mission(tmp_path) as mission:
        add(mission, SUBURB.leg(0, norths=(-30, 30)))
        mission.finish()
        east, north = mission.plane.to_metres(SUBURB.plane.to_lonlat((-50, 60)))[0]
        inside = np.array([(0.5, 0, east), (0, -0.5, north), (0, 0, 1)]), (200, 240)
        add(mission, SUBURB.leg(40, norths=[-30], **NEXT_DAY))
        mission.finish()
        assert mission.picture("optical", *inside)[..., 3].all()


def test_what_is_more_likely_wrong_is_kept_but_not_counted(tmp_path):
    with Mission(tmp_path) as mission:
        for shot in SUBURB.leg(0, norths=[0]):
            doubted = [replace(each, confidence=0.4) for each in shot.observation.elements]
            first = shot.observation.elements[0]
            add(
                mission,
                [replace(shot, observation=replace(shot.observation, elements=[first, *doubted[1:]]))],
            )
        mission.finish()
        assert len(features(mission, "building")) > 3
        assert features(mission, "road")
        assert (mission.totals()["buildings"], mission.totals()["road_length_m"]) == (1, 0)


def save_known(path, outlines):
    shapes = shapely.transform(list(outlines.values()), SUBURB.plane.to_lonlat)
    members = [
        {"type": "Feature", "properties": {"id": name}, "geometry": shapely.geometry.mapping(shape)}
        for name, shape in zip(outlines, shapes, strict=True)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": members}))
    return MappingSettings(known=str(path))


def test_each_known_building_comes_back_with_what_became_of_it(tmp_path):
    gone, under_trees = shapely.box(25, -50, 40, -38), shapely.box(25, 42, 40, 54)
    outlines = {f"house {number}": house for number, house in enumerate(HOUSES)}
    outlines |= {"gone": gone, "under trees": under_trees, "far": shapely.box(900, 0, 910, 10)}
    settings = save_known(tmp_path / "known.geojson", {k: translate(v, 9, -7) for k, v in outlines.items()})
    with Mission(tmp_path / "mission", settings) as mission:
        add(mission, with_ground(flooded(), gone.buffer(2), (150, 140, 135)))
        mission.finish()
    with Mission(tmp_path / "mission") as mission:
        add(mission, with_ground(flooded(first=5)[:1], gone.buffer(2), (150, 140, 135)))
        mission.finish()
        known = {each["properties"]["known_id"]: each for each in features(mission, "known_building")}
        assert mission.totals()["known_buildings"] == {
            "standing": 7,
            "flooded": 1,
            "destroyed": 1,
            "not_seen": 10,
        }
    assert known.keys() == outlines.keys()
    assert iou(SUBURB.shapes([known["house 9"]], "known_building")[0], HOUSES[9]) > 0.85
    expected = {"house 9": "standing", "house 5": "flooded", "gone": "destroyed"}
    expected |= dict.fromkeys(("under trees", "far", "house 0"), "not_seen")
    assert {name: known[name]["properties"]["status"] for name in expected} == expected


def test_a_rectangle_is_square_at_any_angle_and_rubble_is_not():
    assert squareness(np.exp(0.3j) * np.array([1, 2j, -3, -1j])) == pytest.approx(1)
    assert squareness(np.random.default_rng(0).normal(size=(900, 2)) @ (1, 1j)) < 0.08


def test_a_shift_is_taken_only_when_the_buildings_agree_on_one():
    houses = np.array(HOUSES)
    assert best_shift_m(houses, np.array([translate(house, 6, -4) for house in houses[:9]])) == pytest.approx(
        6 - 4j
    )
    assert best_shift_m(houses, np.array([translate(house, 6, -4) for house in houses[:3]])) == 0
    assert best_shift_m(houses, houses[:0]) == 0
    terrace = np.array([shapely.box(east, 0, east + 8, 10) for east in range(0, 240, 12)])
    assert best_shift_m(terrace, np.array([translate(house, 6) for house in terrace])) == 0
