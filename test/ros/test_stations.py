import array
import json

import pytest
from mapping.surveys import Suburb
from sensor_msgs.msg import CompressedImage
from std_msgs.msg import String

from uav_fusion.cli import main
from uav_fusion.mapping import read_mission
from uav_fusion.ros.listener import qos

pytestmark = pytest.mark.slow
SUBURB = Suburb()


def test_two_stations_share_a_fleet_take_nothing_from_before_and_merge_into_one_map(graph):
    keyframes = graph.node.create_publisher(
        CompressedImage, "/ground_station/keyframes", qos(64, durable=True)
    )
    elements = graph.node.create_publisher(String, "/ground_station/elements", qos(64, durable=True))

    def publish(shots):
        for shot in shots:
            keyframes.publish(CompressedImage(format="jpeg", data=array.array("B", shot.keyframe.data)))
            elements.publish(String(data=shot.observation.to_json()))

    # An earlier mission's, which a fuser still offers to those who join late.
    publish(SUBURB.leg(-30, norths=[100], first=9))
    drones = ("alpha", "bravo")
    stations = [
        graph.start_node("station", d, mission_dir=graph.folder / d, port=0, drones=f"[{d}]", workers=1)
        for d in drones
    ]
    for station in stations:
        station.says("ready")
    shots = SUBURB.leg(-30, bias=(2, 0), norths=(-20, 20)) + SUBURB.leg(
        30, "bravo", bias=(-2, 0), norths=(-20, 20)
    )
    with read_mission(graph.folder / "alpha") as west, read_mission(graph.folder / "bravo") as east:
        graph.repeat_until(
            lambda: publish(shots),
            lambda: min(m.counts()["observations"] for m in (west, east)) >= 2,
            "the frames",
        )
        graph.until(
            lambda: all(m.counts()["keyframes"] == 2 and not m.totals()["lag_s"] for m in (west, east)),
            "both maps",
        )
        assert [[f["properties"]["drone"] for f in m.frames()["features"]] for m in (west, east)] == [
            [d] * 2 for d in drones
        ]
        apart = sum(mission.totals()["buildings"] for mission in (west, east))
    for station in stations:
        station.stops_cleanly()
    assert (
        main(["map", *(str(graph.folder / drone) for drone in drones), "--out", str(graph.folder / "all")])
        == 0
    )
    totals = json.loads((graph.folder / "all" / "report.json").read_text())["totals"]
    assert totals["frames_matched"] == 4
    assert 8 <= totals["buildings"] < apart
