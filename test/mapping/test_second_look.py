from dataclasses import replace

import numpy as np
import shapely
from mapping.surveys import HOUSES, Suburb, add, iou

from uav_fusion.mapping import Mission
from uav_fusion.mapping.scheduling import planner

SUBURB = Suburb()
PHANTOM = shapely.box(5, -8, 20, 8)


class ByColour:
    """Stands in for the teacher: the suburb's roofs are red, and its road is grey."""

    def __init__(self):
        self.looks = 0

    def chances(self, picture, valid):
        self.looks += 1
        red, green, blue = np.moveaxis(picture.astype(np.float32), -1, 0)
        return np.dstack([red > green + 50, (blue > green - 15) & (blue > 125), np.zeros_like(valid)]).astype(
            "f4"
        )


def buildings(mission):
    return SUBURB.shapes(mission.elements()["features"])


def test_it_overrules_a_unanimous_vote_and_the_mission_remembers_that(tmp_path):
    shots, teacher = SUBURB.leg(0, norths=(-20, 20), extra=[PHANTOM]), ByColour()
    with Mission(tmp_path) as mission:
        add(mission, shots)
        mission.finish()
        voted = buildings(mission)
        assert shapely.intersects(PHANTOM, voted).sum() == 1
    with Mission(tmp_path, teacher=teacher) as mission:
        mission.finish()
        assert len(buildings(mission)) == len(voted) - 1
        assert not shapely.intersects(PHANTOM, buildings(mission)).any()
        assert max(iou(HOUSES[5], each) for each in buildings(mission)) > 0.85
        assert teacher.looks == mission.totals()["second_look_cells"] > 0
        mission.finish()
        assert teacher.looks == mission.totals()["second_look_cells"]
    with Mission(tmp_path) as mission:
        add(mission, SUBURB.leg(0, norths=[0], first=5, extra=[PHANTOM]))
        mission.finish()
        assert not shapely.intersects(PHANTOM, buildings(mission)).any()


def test_it_finds_a_road_that_every_drone_missed(tmp_path):
    with Mission(tmp_path, teacher=ByColour()) as mission:
        for shot in SUBURB.leg(0, norths=(-20, 20)):
            kept = [each for each in shot.observation.elements if each.class_name != "road"]
            add(mission, [replace(shot, observation=replace(shot.observation, elements=kept))])
        mission.finish()
        roads = [f["properties"] for f in mission.elements(classes=["road"])["features"]]
        assert mission.totals()["road_length_m"] > 120
        assert all(5 < road["width_m"] < 9 and road["second_look"] > 0.9 and road["views"] for road in roads)


def test_live_it_waits_until_the_drones_have_left(tmp_path, monkeypatch):
    teacher = ByColour()
    with Mission(tmp_path, teacher=teacher) as mission:
        add(mission, SUBURB.leg(0, norths=(-20, 20), extra=[PHANTOM]))
        for rested_s, is_overruled in ((3600, False), (0, True)):
            monkeypatch.setattr(planner, "_LOOK_REST_S", rested_s)
            while mission.update():
                pass
            assert bool(teacher.looks) == is_overruled
            assert shapely.intersects(PHANTOM, buildings(mission)).any() != is_overruled
