import json
from dataclasses import replace
from types import SimpleNamespace

import pytest
from scenes import GROUND, blocks, frame_of, view_at
from web.survey import report, sighting

from uav_fusion.messages.frame import Frame
from uav_fusion.messages.health import Health, status_json
from uav_fusion.messages.keyframe import Keyframe
from uav_fusion.messages.match import Match
from uav_fusion.runtime.statistics import StreamStatistics
from uav_fusion.station.live import LiveState


@pytest.fixture
def clock():
    return SimpleNamespace(now_s=100.0)


@pytest.fixture
def live(clock):
    return LiveState(lambda: clock.now_s)


def test_a_drone_is_summed_up_from_its_streams(live):
    live.on_status(report())
    drone = live.drones()["alpha"]
    names = "level", "rate_hz", "latency_ms", "link_kbit_s", "dropped", "contact_s", "warnings"
    assert [drone[name] for name in names] == ["ok", 4.5, 120, 812, 4, 0.2, []]


def test_a_silent_drone_turns_stale_between_two_reports(live, clock):
    live.on_status(report(silent_s=3.0))
    assert live.drones()["alpha"]["level"] == "ok"
    clock.now_s += 0.6
    assert live.drones()["alpha"]["level"] == "stale"
    assert "check the radio" in live.drones()["alpha"]["warnings"][0]
    live.on_status(report())
    assert live.drones()["alpha"]["level"] == "ok"


def waiting(stream, silent_s, **values):
    return Health("alpha", stream, "stale", "waiting for it", {"silent_s": silent_s, **values}, "waiting")


def running(stream, **values):
    return Health("alpha", stream, "ok", "running", {"silent_s": 0.3, **values})


@pytest.mark.parametrize(
    ("streams", "level"),
    [
        ([running("status"), waiting("keyframes", 19), running("link", backlog=0)], "ok"),
        ([running("status"), waiting("keyframes", 19), running("link", backlog=12)], "warn"),
        ([running("status"), waiting("keyframes", 5.5), waiting("optical", 5.5)], "ok"),
        ([running("status"), waiting("optical", 40)], "warn"),
        (
            [waiting("status", 5), running("keyframes"), Health("alpha", "optical", "stale", "running")],
            "warn",
        ),
        ([waiting("optical", 5.5)], "ok"),
        ([waiting("optical", 40), running("telemetry")], "warn"),
        ([waiting("optical", 40)], "stale"),
    ],
    ids=["long period", "held up", "photos", "no photos", "late", "no link", "only telemetry", "gone"],
)
def test_stale_means_unheard(live, streams, level):
    live.on_status(status_json(streams))
    drone = live.drones()["alpha"]
    assert (drone["level"], len(drone["warnings"])) == (level, int(level != "ok"))


@pytest.mark.parametrize(("link", "level"), [([running("status")], "warn"), ([], "stale")])
def test_a_camera_that_was_filming_is_missed_at_once(live, link, level):
    live.on_status(status_json([*link, running("optical", rate_hz=10)]))
    live.on_status(status_json([*link, waiting("optical", 4.5, rate_hz=0)]))
    assert live.drones()["alpha"]["level"] == level


@pytest.mark.parametrize(("start_s", "first"), [(1.8e9, "new"), (1.8e9, "old"), (0, "old")])
def test_the_backlog_of_an_earlier_run_moves_no_marker(live, start_s, first):
    def send(run, sequence):
        east_m, stamp_s = (280, start_s + 100) if run == "new" else (0, start_s)
        frame = frame_of(blocks(0), sequence=sequence, stamp_s=stamp_s + sequence, view=view_at(east_m))
        live.on_keyframe(
            Keyframe.encode(Frame(replace(frame.info, id=replace(frame.info.id, run=run)), frame.image))
        )

    send(first, 0)
    for sequence in range(1, 12):
        send("new", sequence)
        send("old", sequence)
        assert GROUND.to_metres(live.drones()["alpha"]["place"]["position"])[0, 0] == pytest.approx(
            280, abs=1
        )
    assert live.drones()["alpha"]["contact_s"] is None


def test_a_silent_fuser_is_not_blamed_on_the_radio(live, clock):
    assert "no fuser has been heard" in live.warnings()[0]
    live.on_status(report())
    assert live.warnings() == []
    clock.now_s += 4
    assert live.warnings() == live.drones()["alpha"]["warnings"]
    assert "the fuser has stopped" in live.warnings()[0]


def test_what_a_drone_last_said_is_no_warning_once_it_is_cut_off(live):
    streams = [Health("alpha", "optical", "stale", "running"), Health("alpha", "status", "stale", "waiting")]
    live.on_status(status_json(streams))
    assert live.drones()["alpha"]["warnings"] == [
        "nothing is arriving; check the radio, and the drone's detector"
    ]


def test_advice_follows_the_code_whatever_the_words(live):
    rows = [
        Health("alpha", "optical", "stale", "rien", code="waiting"),
        Health("alpha", "sar", "warn", "waiting for better days", code="of_a_later_release"),
    ]
    live.on_status(status_json(rows))
    assert live.drones()["alpha"]["warnings"] == [
        "rien; check the camera and its driver",
        "waiting for better days",
    ]


@pytest.mark.parametrize(
    ("message", "advice"),
    [
        ("waiting for /alpha/optical/image_raw", "check the camera and its driver"),
        ("dropped a message after OSError(28, 'full')", "check the free disk space"),
        ("dropped a message: it is cut off", "check the log of the node"),
        ("working in pixel coordinates: no fix", "check the position"),
    ],
)
def test_a_status_with_no_codes_still_says_what_to_check(live, message, advice):
    row = {"drone": "alpha", "stream": "optical", "level": "warn", "message": message, "values": {}}
    live.on_status(json.dumps({"format_version": 1, "health": [row]}))
    assert live.drones()["alpha"]["warnings"][0].startswith(f"{message}; {advice}")


def test_the_stations_own_warnings_need_no_fuser(live):
    stats = StreamStatistics("", "elements")
    with stats.guard():
        raise OSError(28, "full")
    live.on_own_health([stats.health(), StreamStatistics("", "keyframes").health("/topic")])
    no_fuser, own = live.warnings()
    assert "no fuser has been heard" in no_fuser
    assert own.endswith("check the free disk space")


def test_the_track_follows_the_flight_and_ignores_a_late_keyframe(live):
    live.on_keyframe(sighting(1, 0)[0])
    assert live.drones()["alpha"]["place"]["heading_deg"] == 0
    since, _ = live.tracks()
    live.on_keyframe(sighting(3, 40)[0])
    live.on_keyframe(sighting(2, 20)[0])
    place = live.drones()["alpha"]["place"]
    assert live.tracks(since)[1] == {"alpha": [place["position"]]}
    assert place["heading_deg"] == 90
    assert GROUND.to_metres(place["footprint"])[0] == pytest.approx((40 - 64, 48), abs=0.1)


def test_the_preview_waits_for_elements_but_not_for_ever(live):
    keyframe, observation = sighting(0)
    live.on_keyframe(keyframe)
    live.on_keyframe(sighting(1)[0])
    live.on_observation(observation)
    assert live.previews() == {("alpha", "optical"): (keyframe, observation)}
    for sequence in range(2, 10):
        live.on_keyframe(newest := sighting(sequence)[0])
    assert live.previews() == {("alpha", "optical"): (newest, None)}


def test_a_refusal_does_not_hide_the_last_fusion(live, clock):
    frames = sighting()[0].info, sighting(stream="beta/sar")[0].info
    live.on_match(Match(*frames, True, None, 0.9, ""))
    clock.now_s += 3
    live.on_match(Match(*frames, False, None, 0.1, "no common ground"))
    fusion = live.fusion()
    assert (fusion["accepted"]["confidence"], fusion["accepted"]["age_s"]) == (0.9, 3)
    assert fusion["refused"]["reason"] == "no common ground"
