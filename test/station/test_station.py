import json
from dataclasses import replace

import pytest
from scenes import blocks, frame_of, keyframe_of
from waiting import wait_until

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


def test_while_paused_frames_are_shown_and_counted_but_not_stored(station_and_acks):
    station, acks = station_and_acks
    station.live.paused = True
    station.receive("keyframes", KEYFRAME.data)
    wait_until(lambda: station.healths()[0].values.get("dropped_paused"), "the keyframe to be counted")
    assert list(station.live.previews()) == [("alpha", "optical")]
    assert (len(acks), station.mission.counts()["keyframes"]) == (1, 0)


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
