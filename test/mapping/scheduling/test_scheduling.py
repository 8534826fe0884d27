from dataclasses import replace

import numpy as np
import pytest
from mapping.surveys import DAY_NS, JUNE_NS, Shot, Suburb, add, fly

from uav_fusion.mapping import Mission
from uav_fusion.mapping.scheduling import planner, trails
from uav_fusion.mapping.stages import STAGES
from uav_fusion.messages.frame import Frame

SUBURB = Suburb()


@pytest.fixture
def live(tmp_path, monkeypatch):
    """A station under load, whose drones never seem to leave."""
    monkeypatch.setattr(planner, "_LIGHT_LOAD", 0)
    monkeypatch.setattr(planner, "_ADJUST_EVERY_S", 0)
    monkeypatch.setattr(planner, "_PLAN_EVERY_S", 0)
    for module, name in ((planner, "_MOST_WAIT_S"), (trails, "_LEAST_S"), (trails, "_MOST_S")):
        monkeypatch.setattr(module, name, 3600)
    with Mission(tmp_path, live=True) as mission:
        yield mission


def colour_at(mission, east, north, gsd_m=0.4):
    to_metres = np.diag([gsd_m, -gsd_m, 1])
    to_metres[:2, 2] = mission.plane.to_metres(SUBURB.plane.to_lonlat((east, north)))[0]
    return mission.picture("optical", to_metres, (1, 1))[0, 0].tolist()


def test_a_backlog_is_shown_at_once_at_any_zoom_and_the_lag_covers_every_stage(live, monkeypatch):
    add(live, SUBURB.leg(0, norths=range(-90, 91, 30)))
    live.update(0)
    assert all(colour_at(live, 20, north, gsd_m)[3] for north in (-120, 0, 120) for gsd_m in (0.4, 3, 12))
    assert (live.totals()["frames_matched"], live.totals()["frames_waiting"]) == (0, 7)
    monkeypatch.setattr(trails, "_MOST_S", 0)
    states = []
    while live.totals()["lag_s"]:
        states.append(live.totals())
        live.update(0)
    revision = live.revision
    assert any(
        not state["frames_waiting"] and state["buildings"] < live.totals()["buildings"] for state in states
    )
    assert not live.update() and live.revision == revision
    assert live.totals()["frames_matched"] == 7
    assert sum(house.area > 100 for house in SUBURB.shapes(live.elements()["features"])) == 8
    assert not live.store.derived.rows("SELECT 1 FROM tiles WHERE level < 0")
    assert all(cpu_s > 0 and not owed for cpu_s, owed in live.stage_times().values())


def test_a_second_flights_quick_look_lies_over_the_first(live):
    add(live, SUBURB.leg(0, norths=[0]))
    live.finish()
    (later,) = SUBURB.leg(0, norths=[40], start_ns=JUNE_NS + DAY_NS)
    add(
        live,
        [
            Shot(
                Frame(later.frame.info, np.full((240, 320, 3), 250, np.uint8)), later.truth, later.observation
            )
        ],
    )
    live.update(0)
    assert min(colour_at(live, 20, 20)) > 240 > max(colour_at(live, 20, -30)[:3]) > 0


def test_ground_rests_until_the_drone_has_left_and_is_then_made_once(live, monkeypatch):
    fly(live, SUBURB.leg(0, norths=range(-90, 91, 30)))
    jobs = live._mapper.dispatcher.jobs
    assert live.totals()["lag_s"] > 0 and jobs["merge"] <= 2
    monkeypatch.setattr(trails, "_MOST_S", 0)
    while live.update():
        pass
    cells = live.store.derived.value("SELECT count(*) FROM cells")
    assert live.totals()["lag_s"] == 0 and cells <= jobs["merge"] <= cells + 2


def test_what_is_asked_for_again_during_its_job_is_done_again(tmp_path):
    with Mission(tmp_path) as mission:
        work = mission.store.work
        work.mark("merge", [(1, 2), (3, 4)])
        tasks = work.due(["merge"])
        work.mark("merge", [(3, 4)])
        work.finish(tasks, 0)
        assert [task.square for task in work.due(["merge"])] == [(3, 4)]


def test_a_job_that_always_fails_is_set_aside_and_tried_again_after_a_restart(tmp_path, monkeypatch):
    with Mission(tmp_path) as mission, monkeypatch.context() as patch:
        patch.setitem(STAGES, "lines", replace(STAGES["lines"], run=lambda *_: 1 / 0))
        fly(mission, SUBURB.leg(0, norths=(-20, 20)))
        totals = mission.totals()
        assert (
            (totals["lines"], totals["lag_s"]) == (0, 0) and totals["buildings"] and totals["jobs_set_aside"]
        )
        assert (
            "merging lines failed" in mission.failures()[0] and "ZeroDivisionError" in mission.failures()[0]
        )
    with Mission(tmp_path) as mission:
        while mission.update():
            pass
        assert mission.totals()["lines"] and not mission.failures()


@pytest.mark.slow
def test_workers_do_not_change_the_map(tmp_path):
    def made(workers):
        with Mission(tmp_path / str(workers), workers=workers) as mission:
            add(
                mission,
                SUBURB.leg(-30, norths=(-20, 20)) + SUBURB.leg(30, "bravo", bias=(2, 0), norths=(20, -20)),
            )
            mission.finish()
            return mission.frames(), mission.elements(), mission.store.derived.rows("SELECT * FROM tiles")

    assert made(0) == made(3)
