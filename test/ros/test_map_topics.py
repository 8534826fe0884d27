import json
import re
from pathlib import Path

import numpy as np
import pytest
import shapely
import yaml
from mapping.surveys import HOUSES, Suburb
from std_msgs.msg import String
from visualization_msgs.msg import Marker, MarkerArray

from uav_fusion.geo import LocalFrame
from uav_fusion.mapping import Mission, MissionLayers, read_mission
from uav_fusion.ros.listener import qos

pytestmark = pytest.mark.slow
SUBURB = Suburb()
CONFIG = Path(__file__).parents[2] / "config"


def test_whoever_joins_late_gets_the_merged_map_where_the_layouts_look_for_it(graph):
    with Mission(folder := graph.folder / "mission") as mission:
        for shot in SUBURB.leg(30, norths=(-20, 20)):
            mission.add_keyframe(shot.keyframe)
            mission.add_observation(shot.observation)
        mission.finish()
    area = shapely.transform(shapely.box(0, 0, 50, 50), SUBURB.plane.to_lonlat)
    (graph.folder / "area.geojson").write_text(shapely.to_geojson(area))
    graph.start_node("fuser")
    station = graph.start_node("station", mission_dir=folder, port=0, workers=1, area="area.geojson")
    station.says("ready")

    def join(kind, name):
        heard = []
        graph.node.create_subscription(
            kind, f"/ground_station/map/{name}", heard.append, qos(1, durable=True)
        )
        graph.until(lambda: heard, name)
        return heard

    join(String, "elements")
    maps, markers = join(String, "elements"), join(MarkerArray, "markers")
    merged = json.loads(maps[-1].data)
    houses = [f for f in merged["features"] if f["properties"]["class"] == "building"]
    assert len(houses) >= 4
    assert {f["properties"]["class"] for f in merged["features"]} == {"building", "road"}

    def corners(name):
        (marker,) = (each for each in markers[-1].markers if each.ns == name)
        assert marker.action == (Marker.ADD if marker.points else Marker.DELETE)
        lonlat = LocalFrame(*merged["origin"]).to_lonlat([(point.x, point.y) for point in marker.points])
        return shapely.points(SUBURB.plane.to_metres(lonlat))

    assert np.max(shapely.distance(corners("building"), shapely.union_all(HOUSES))) < 1.5
    assert not len(corners("mark"))
    with read_mission(folder) as reader:
        assert MissionLayers(reader).area().equals(area)
        before = len(corners("building"))
        reader.reviews.add(houses[0], "rejected", "a tent")
        reader.reviews.add_mark(11.39, 47.27, "")
    graph.until(lambda: "a tent" in maps[-1].data and len(corners("mark")), "the reviews")
    assert len(corners("building")) < before

    foxglove = json.loads((CONFIG / "ground_station.foxglove.json").read_text())
    rviz = yaml.safe_load((CONFIG / "mission.rviz").read_text())["Visualization Manager"]
    assert set(re.findall(r"\w+!\w+", json.dumps(foxglove["layout"]))) == set(foxglove["configById"])
    frames = {foxglove["configById"]["3D!mission"]["followTf"], rviz["Global Options"]["Fixed Frame"]}
    assert frames == {markers[-1].markers[0].header.frame_id}
    topics = set(re.findall(r'"(/[\w/]+)"', json.dumps([foxglove, rviz])))
    assert len(topics) == 4
    graph.until(lambda: all(map(graph.node.count_publishers, topics)), "the layouts' topics")
    station.stops_cleanly()


def test_a_station_with_a_bad_area_says_so_and_starts_no_mission(graph):
    (graph.folder / "area.kml").write_text("<kml>")
    station = graph.start_node("station", mission_dir="mission", port=0, area="area.kml")
    assert station.popen.wait(60) == 2
    assert "area.kml is not valid XML" in station.log
    assert "Traceback" not in station.log
    assert not (graph.folder / "mission").exists()
