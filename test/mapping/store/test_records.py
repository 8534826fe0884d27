import sqlite3
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from mapping.surveys import DAY_NS, JUNE_NS, Suburb, add, retold

from uav_fusion import InputError
from uav_fusion.mapping import Mission
from uav_fusion.messages.keyframe import Keyframe
from uav_fusion.messages.match import Match
from uav_fusion.settings.mapping import MappingSettings

SUBURB = Suburb()


@pytest.fixture
def mission(tmp_path):
    with Mission(tmp_path) as opened:
        yield opened


def test_records_come_in_any_order_and_repeats_do_nothing(mission):
    first, second = SUBURB.leg(0, norths=(0, 30))
    match = Match(first.frame.info, second.frame.info, True, np.eye(3), 0.9, "")
    steps = [
        (mission.add_match, match),
        (mission.add_observation, first.observation),
        (mission.add_keyframe, first.keyframe),
    ]
    assert [adder(record) for adder, record in steps * 2] == [True] * 3 + [False] * 3
    assert mission.counts() == {"frames": 2, "keyframes": 1, "observations": 1, "matches": 1}


def test_a_larger_picture_replaces_a_smaller_and_classes_add_up(mission):
    (shot,) = SUBURB.leg(0, norths=[0])
    small = Keyframe.encode(shot.frame, max_side_px=100)
    assert [mission.add_keyframe(keyframe) for keyframe in (small, shot.keyframe, small)] == [
        True,
        True,
        False,
    ]
    assert mission.store.records.keyframe(1).picture_size == (320, 240)
    assert mission.add_observation(replace(shot.observation, searched=("line",)))
    assert mission.add_observation(shot.observation)
    assert len(mission.store.records.observation(1)[1]) == len(shot.observation.elements)


def test_flights_are_parted_by_time_or_by_name(tmp_path):
    def flights(starts, **settings):
        with Mission(tmp_path, MappingSettings(**settings)) as mission:
            for start_ns in starts:
                add(mission, SUBURB.leg(0, norths=[0], start_ns=start_ns))
            return [flight["name"] for flight in mission.totals()["flights"]]

    # A clock a minute out, and one never set, join the flight. An older one sorts first.
    starts = JUNE_NS, JUNE_NS - 60 * 10**9, 0, JUNE_NS - DAY_NS
    assert flights(starts) == ["2026-05-27T20:26:40Z", "2026-05-28T20:26:40Z"]
    assert flights([JUNE_NS + 10**11], flight="after the storm")[2:] == ["after the storm"]


def test_a_frame_with_no_view_is_kept_and_counted(mission):
    add(mission, [retold(shot, view=None) for shot in SUBURB.leg(0, norths=[0])])
    mission.finish()
    totals = mission.totals()
    assert (totals["frames_placed"], totals["frames_refused"], totals["bounds"]) == (0, 1, None)
    assert mission.tile("fused", 0, 0, 0) is None


@pytest.mark.parametrize("name", ["mission.sqlite", "derived.sqlite"])
def test_a_newer_format_is_refused(tmp_path, name):
    Mission(tmp_path).close()
    db = sqlite3.connect(tmp_path / name)
    db.execute("PRAGMA user_version = 99")
    db.close()
    with pytest.raises(InputError, match="format version 99; upgrade"):
        Mission(tmp_path)


def test_what_is_no_mission_is_named(tmp_path):
    with pytest.raises(InputError, match="is not a mission"):
        Mission(tmp_path, create=False)
    (tmp_path / "mission.sqlite").write_text("not a database, but long enough to have a header" * 9)
    with pytest.raises(InputError, match="damaged"):
        Mission(tmp_path)


def test_a_full_disk_loses_nothing_that_was_stored(mission):
    first, second = SUBURB.leg(0, norths=(0, 30))
    mission.add_keyframe(first.keyframe)
    mission.store.records.rows("PRAGMA max_page_count = 1")
    with pytest.raises(OSError, match="full"):
        mission.add_keyframe(second.keyframe)
    assert mission.counts()["frames"] == 1
    mission.store.records.rows("PRAGMA max_page_count = 100000")
    assert mission.add_keyframe(second.keyframe)


_STATION = """
import sys, threading
from mapping.surveys import Suburb, add
from uav_fusion.mapping import Mission

def work():
    while True:
        mission.update()

mission = Mission(sys.argv[1])
threading.Thread(target=work).start()
for shot in Suburb().leg(0, norths=range(-80, 90, 20)):
    add(mission, [shot])
    print(flush=True)
    while mission.totals()["frames_waiting"]:
        pass
"""


@pytest.mark.slow
def test_after_kill_9_the_mission_carries_on(tmp_path):
    command = [sys.executable, "-c", _STATION, tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=Path(__file__).parents[2]) as station:
        acknowledged = [station.stdout.readline() for _ in range(5)]
        station.kill()
    assert all(acknowledged)
    with Mission(tmp_path) as mission:
        assert mission.counts()["observations"] >= 5
        add(mission, SUBURB.leg(0, norths=range(-80, 90, 20)))
        while mission.update():
            pass
        assert mission.totals()["frames_matched"] == 9
        assert sum(house.area > 100 for house in SUBURB.shapes(mission.elements()["features"])) == 8
