from dataclasses import replace

import numpy as np
import pytest
import shapely
from mapping.surveys import DAY_NS, HOUSES, JUNE_NS, ROAD, Shot, Suburb, add, fly, iou
from scenes import radar_of

from uav_fusion.elements import Element
from uav_fusion.geo import LocalFrame
from uav_fusion.mapping import Mission
from uav_fusion.mapping.stages import matching
from uav_fusion.messages.frame import Frame
from uav_fusion.messages.match import Match

SUBURB = Suburb()
SHED = shapely.box(10, -5, 20, 5)


@pytest.fixture
def mission(tmp_path):
    with Mission(tmp_path) as opened:
        yield opened


def found(mission, name="building"):
    return mission.elements(classes=[name])["features"]


@pytest.mark.slow
def test_two_biased_legs_give_one_of_everything_live(mission):
    first, second = (
        SUBURB.leg(-30, bias=(-1.5, 0)),
        SUBURB.leg(30, "bravo", 180, (1.5, 0), (60, 20, -20, -60)),
    )
    fly(mission, first)
    early = {feature["id"]: SUBURB.shapes([feature])[0] for feature in found(mission)}
    fly(mission, second)

    features = found(mission)
    buildings = dict(zip((feature["id"] for feature in features), SUBURB.shapes(features), strict=True))
    assert len(buildings) == len(HOUSES)
    assert min(max(iou(house, building) for building in buildings.values()) for house in HOUSES) > 0.8
    assert all(buildings[key].intersects(shape) for key, shape in early.items())
    middle = next(f["properties"] for f in features if buildings[f["id"]].contains(shapely.Point(-40, 25)))
    assert (middle["views"], middle["drones"], middle["first_seen"]) == (
        6,
        ["alpha", "bravo"],
        "2026-05-28T20:26:40Z",
    )

    roads = shapely.union_all(SUBURB.shapes(found(mission, "road"), "road"))
    assert ROAD.buffer(1).contains(roads)
    assert mission.totals()["road_length_m"] == pytest.approx(216, abs=8)
    assert {(f["properties"]["width_m"], f["properties"]["observed"]) for f in found(mission, "road")} == {
        (7, True)
    }
    assert len(found(mission, "line")) == len(HOUSES)
    assert mission.totals()["area_m2"] == pytest.approx(188 * 216, rel=0.01)


def test_a_hall_longer_than_any_frame_comes_out_whole(mission):
    hall = shapely.box(-20, -140, 10, 140)
    suburb = Suburb(houses=(hall,))
    add(mission, suburb.leg(0, norths=range(-120, 121, 60)))
    mission.finish()
    (feature,) = found(mission)
    assert iou(suburb.shapes([feature])[0], hall) > 0.97
    assert (feature["properties"]["views"], feature["properties"]["cut"]) == (5, False)


def test_houses_that_share_a_wall_stay_apart(mission):
    suburb = Suburb(houses=tuple(shapely.box(east, 0, east + 8, 12) for east in (10, 18, 26)))
    add(mission, suburb.leg(0, norths=(-20, 20)))
    mission.finish()
    buildings = suburb.shapes(found(mission))
    assert len(buildings) == 3
    assert shapely.union_all(buildings).area == pytest.approx(sum(shapely.area(buildings)), rel=1e-3)


def test_a_false_building_is_withdrawn_and_readers_are_told(mission):
    fly(mission, SUBURB.leg(0, norths=[-20], extra=[SHED]))
    before = mission.elements()
    (shed,) = (f["id"] for f in found(mission) if SUBURB.shapes([f])[0].intersects(SHED))
    lines_only = [
        replace(s, observation=replace(s.observation, searched=("line",)))
        for s in SUBURB.leg(0, norths=(-10, 0), first=1)
    ]
    fly(mission, lines_only)
    assert shed in [feature["id"] for feature in found(mission)]

    fly(mission, SUBURB.leg(0, norths=(10, 20), first=3))
    difference = mission.elements(before["revision"])
    assert shed in difference["withdrawn"]
    shown = {
        f["id"]: f
        for f in before["features"] + difference["features"]
        if f["id"] not in difference["withdrawn"]
    }
    assert shown == {feature["id"]: feature for feature in mission.elements()["features"]}
    assert mission.elements(mission.revision)["features"] == []


def test_rubbish_among_the_elements_is_passed_over(mission):
    (shot,) = SUBURB.leg(0, norths=[0])
    shapes = (
        shapely.Point(5, 5),
        shapely.box(0, 0, 1e9, 1e9),
        shapely.LineString([(3, 3), (3, 3)]),
        shapely.Polygon([(0, 0), (9, 9), (0, 9), (9, 0)]),
    )
    rubbish = [
        Element(shape, name, 0.5) for shape in shapes for name in ("building", "road", "line", "other")
    ]
    add(
        mission,
        [
            replace(
                shot, observation=replace(shot.observation, elements=[*rubbish, *shot.observation.elements])
            )
        ],
    )
    mission.finish()
    assert sum(building.area > 50 for building in SUBURB.shapes(found(mission))) == 4


def test_a_building_on_the_antimeridian_is_split_there(mission):
    suburb = Suburb(LocalFrame(180, -17), (shapely.box(-6, 10, 8, 20),))
    add(mission, suburb.leg(1, norths=[0]))
    mission.finish()
    (feature,) = found(mission)
    parts = shapely.geometry.shape(feature["geometry"]).geoms
    assert sorted(round(part.centroid.x) for part in parts) == [-180, 180]


def test_buildings_under_fused_sar_get_its_support(mission, monkeypatch):
    monkeypatch.setattr(matching, "match_to_mosaic", lambda *_: [])
    (optical,) = SUBURB.leg(0, norths=[0])
    sar = SUBURB.shot(SUBURB.patch(40, 0, (200, 240), 0.4), drone="radar", sensor="sar")
    echo = radar_of(255 - sar.frame.image[..., [0, 0, 0]])
    fly(
        mission,
        [optical, Shot(Frame(sar.frame.info, echo), sar.truth, replace(sar.observation, searched=()))],
    )
    assert not any("radar_support" in feature["properties"] for feature in found(mission))
    mission.add_match(
        Match(
            optical.frame.info, sar.frame.info, True, np.array([[1, 0, 160], [0, 1, 0], [0, 0, 1.0]]), 1, ""
        )
    )
    while mission.update():
        pass
    for feature, shape in zip(found(mission), SUBURB.shapes(found(mission)), strict=True):
        assert (feature["properties"].get("radar_support", 0) > 0.5) == (shape.centroid.x > 0)


@pytest.mark.slow
def test_a_later_flight_is_aligned_and_shows_a_change_but_withdraws_nothing(mission):
    add(mission, SUBURB.leg(0, norths=(-30, 30)))
    mission.finish()
    ids = [feature["id"] for feature in found(mission)]
    later = Suburb(houses=HOUSES[:5] + HOUSES[6:])
    shots = later.leg(0, "bravo", bias=(3, 0), norths=(-40, -20), start_ns=JUNE_NS + DAY_NS)
    fly(mission, shots)
    assert np.abs(SUBURB.errors_m(mission, shots)).max() < 0.3

    assert [feature["id"] for feature in found(mission)] == ids
    (gone,) = (f["properties"] for f in found(mission) if iou(SUBURB.shapes([f])[0], HOUSES[5]) > 0.8)
    (kept,) = (f["properties"] for f in found(mission) if iou(SUBURB.shapes([f])[0], HOUSES[9]) > 0.8)
    assert [gone["last_seen"][:10], kept["first_seen"][:10], kept["last_seen"][:10]] == [
        "2026-05-28",
        "2026-05-28",
        "2026-05-29",
    ]
    # The north was not flown again, and is no change.
    changes = shapely.union_all(SUBURB.shapes(found(mission, "change"), "change"))
    assert iou(changes, HOUSES[5]) > 0.5


def test_a_flight_whose_features_match_nothing_is_aligned_by_contours(mission):
    (later,) = SUBURB.leg(0, "bravo", bias=(3, 0), norths=[10], start_ns=JUNE_NS + DAY_NS)
    add(
        mission,
        [
            *SUBURB.leg(0, norths=[0]),
            Shot(Frame(later.frame.info, 255 - later.frame.image), later.truth, later.observation),
        ],
    )
    mission.adjust()
    assert np.abs(SUBURB.errors_m(mission, [later])).max() < 0.7


def test_what_is_derived_can_be_rebuilt(tmp_path):
    with Mission(tmp_path) as mission:
        add(mission, SUBURB.leg(0, norths=(-20, 20)))
        mission.finish()
        first = mission.elements()["features"]
    (tmp_path / "derived.sqlite").unlink()
    with Mission(tmp_path) as mission:
        mission.finish()
        assert mission.elements()["features"] == first != []


def test_hovering_does_not_pile_up_views(mission):
    shots = SUBURB.leg(0, norths=[0.3 * (step % 3) for step in range(12)])
    fly(mission, shots[:1])
    ids = [feature["id"] for feature in found(mission)]
    add(mission, shots[1:])
    while mission.update():
        pass
    assert [feature["id"] for feature in found(mission)] == ids
    seen = found(mission)[0]["properties"]
    assert (seen["views"], seen["first_seen"][-6:], seen["last_seen"][-6:]) == (6, "26:40Z", "27:13Z")
    assert mission.totals()["frames_placed"] == 12


def test_keyframes_may_come_late_and_backwards(mission):
    shots = SUBURB.leg(-20, norths=[0], bias=(-1.5, 0)) + SUBURB.leg(20, "bravo", norths=[0], bias=(1.5, 0))
    for step in (*(shot.observation for shot in shots), *(shot.keyframe for shot in shots[::-1])):
        (mission.add_keyframe if hasattr(step, "data") else mission.add_observation)(step)
        while mission.update():
            pass
    assert mission.totals()["seam_m"] < 0.2
    assert len(found(mission)) == 8
