import json
import time
from dataclasses import replace

import pytest
from scenes import blocks, frame_of, keyframe_of, view_at
from waiting import wait_until
from web.survey import report

from uav_fusion.mapping import Mission
from uav_fusion.messages.keyframe import Keyframe
from uav_fusion.messages.observation import Observation
from uav_fusion.station.station import Station

KEYFRAME = keyframe_of(blocks(0))


@pytest.fixture
def station_and_acks(tmp_path):
    acks = []
    with Mission(tmp_path) as mission:
        station = Station(mission, lambda drone, ack: acks.append((drone, json.loads(ack), mission.counts())))
        yield station, acks
        assert station.close(60)


def test_a_message_is_acknowledged_once_it_is_stored_and_again_if_repeated(station_and_acks):
    station, acks = station_and_acks
    station.receive("elements", Observation(KEYFRAME.info, []).to_json())
    for payload in (b"rubbish", KEYFRAME.data, KEYFRAME.data):
        station.receive("keyframes", payload)
    wait_until(lambda: len(acks) == 3, "three acknowledgements")
    frame = ["alpha/optical/run/0"]
    assert [
        (drone, ack["elements"], ack["keyframes"], stored["keyframes"]) for drone, ack, stored in acks
    ] == [
        ("alpha", frame, [], 0),
        ("alpha", [], frame, 1),
        ("alpha", [], frame, 1),
    ]
    assert station.healths()[0].values["dropped_bad_message"] == 1


def replayed(sequence):
    frame = frame_of(blocks(0), sequence=sequence)
    return Keyframe.encode(
        replace(frame, info=replace(frame.info, id=replace(frame.info.id, run="replay-1")))
    ).data


def test_a_replay_enters_a_live_mission_only_when_asked(tmp_path):
    def stored_after(payloads, **options):
        acks = []
        with Mission(tmp_path) as mission:
            station = Station(mission, lambda *ack: acks.append(ack), **options)
            for payload in payloads:
                station.receive("keyframes", payload)
            assert station.close(60)
            assert len(acks) == len(payloads)
            return mission.counts()["keyframes"]

    assert stored_after([replayed(0), KEYFRAME.data, replayed(1)]) == 2
    assert stored_after([replayed(2)]) == 2
    assert stored_after([replayed(3)], accept_replays=True) == 3


def frames_on_map(mission):
    return sorted(int(frame["properties"]["id"].rpartition("/")[2]) for frame in mission.frames()["features"])


def test_a_pause_deletes_nothing_and_holds_only_what_was_taken_during_it(station_and_acks):
    station, acks = station_and_acks

    def send(sequence, stamp_s):
        station.receive(
            "keyframes",
            keyframe_of(blocks(sequence), "alpha/optical", sequence, stamp_s, view_at(200 * sequence)).data,
        )
        wait_until(lambda: len(acks) > sequence, "the acknowledgement")

    before_s = time.time() - 60
    station.live.paused = True
    send(0, before_s)
    send(1, during_s := time.time())
    assert list(station.live.previews()) == [("alpha", "optical")]
    assert (station.mission.totals()["frames_held"], frames_on_map(station.mission)) == (2, [])
    station.live.paused = False
    send(2, time.time() + 0.5)
    send(3, during_s + 0.5)
    send(4, before_s)
    wait_until(lambda: frames_on_map(station.mission) == [0, 2, 4], "the frames from outside the pause")
    assert (station.mission.counts()["keyframes"], station.healths()[4].values["frames_held"]) == (5, 2)
    station.mission.take_in_held()
    wait_until(lambda: frames_on_map(station.mission) == [0, 1, 2, 3, 4], "the held frames")


def test_the_operator_hears_of_refused_frames_and_of_each_stages_time(station_and_acks):
    station, _ = station_and_acks
    station.receive("keyframes", keyframe_of(blocks(0), view=view_at(0).with_pose(height_m=4.0)).data)
    wait_until(lambda: station.mission.totals()["frames_refused"], "the refusal")
    station.live.on_own_health(station.healths())
    assert station.live.warnings()[-1] == (
        "1 frame is kept but not mapped, such as alpha/optical/run/0: "
        "the camera is 4 m above the ground; mapping starts at 10 m"
    )
    station.receive("keyframes", keyframe_of(blocks(1), sequence=1, view=view_at(0)).data)
    wanted = {"lag_s", "examine_cpu_s", "paint_optical_cpu_s", "merge_owed"}
    wait_until(lambda: wanted <= station.healths()[4].values.keys(), "the stages' times")


def test_a_station_leaves_other_stations_drones_to_them(tmp_path):
    acks = []
    with Mission(tmp_path) as mission:
        station = Station(mission, lambda drone, _: acks.append(drone), drones=["/bravo"])
        for drone in ("alpha", "bravo"):
            station.receive("keyframes", keyframe_of(blocks(0), f"{drone}/optical").data)
            station.on_status(report(drone))
        assert station.close(60)
        assert (acks, list(station.live.drones()), mission.counts()["frames"]) == (["bravo"], ["bravo"], 1)
