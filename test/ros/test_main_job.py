"""A bag of two drones' frames goes in; a subscriber that uses nothing of ours checks what comes out."""

import json
import signal
import sqlite3
from contextlib import closing

import cv2
import numpy as np
import pytest
from inputs.ros_messages import compressed, make, raw, write_bag
from ros.graph import Image
from scenes import blocks, error_px, radar_of, turn
from sensor_msgs.msg import CompressedImage
from visualization_msgs.msg import MarkerArray

pytestmark = pytest.mark.slow


def made_up_pairs():
    truths = [turn(3 * seed - 4, 10, -7) for seed in range(4)]
    return [(blocks(seed), radar_of(blocks(seed), truth), truth) for seed, truth in enumerate(truths)]


def real_pairs(dev_data):
    """The first pair of each source whose images are turned by under 15°."""
    pairs = {}
    for folder in sorted((dev_data / "optical_sar").iterdir()):
        truth = np.array(json.loads((folder / "truth.json").read_text())["sar_to_optical"])
        if abs(np.degrees(np.arctan2(truth[1, 0], truth[0, 0]))) < 15:
            optical, sar = (
                cv2.imread(str(folder / "optical.jpg"))[..., ::-1],
                cv2.imread(str(folder / "sar.png"), 0),
            )
            pairs.setdefault(folder.name.split("_")[0], (optical, sar, truth))
    return list(pairs.values())


def play(graph, pairs, storage):
    """Replay the pairs, optical compressed and SAR raw, and return the verdict on each."""
    rows = []
    for second, (optical, sar, _) in enumerate(pairs, 100):
        encoding = "mono16" if sar.dtype == np.uint16 else "mono8"
        rows.append(("/alpha/optical/image_raw/compressed", second, compressed(optical, stamp_s=second)))
        rows.append(("/bravo/sar/image_raw", second + 0.1, raw(sar, encoding, second + 0.1)))
    # What the nodes wrote on an earlier flight must not be played.
    rows.append(("/ground_station/elements", 100, make("std_msgs/String", "{}")))
    infos, elements = (
        graph.hear_json("/ground_station/fused/info"),
        graph.hear_json("/ground_station/elements"),
    )
    replay = graph.start("replay", write_bag(graph.folder / "bag", rows, storage))
    graph.until(
        lambda: len(infos) == len(pairs) and len(elements) == 2 * len(pairs), "every frame's results", 120
    )
    assert replay.popen.wait(10) == 0

    assert [info["stamp"] for info in infos] == list(range(100, 100 + len(pairs)))
    for collection in elements:
        lines = [feature for feature in collection["features"] if feature["properties"]["class"] == "line"]
        assert collection["coordinate_frame"] == "image"
        assert "/replay-" in collection["frame"]
        assert (5 if collection["sensor"] == "optical" else 0) <= len(lines) <= 500
    assert any(collection["features"] for collection in elements if collection["sensor"] == "sar")
    return infos


def start_all(graph):
    nodes = [
        graph.start_node("detector", "alpha"),
        graph.start_node("detector", "bravo"),
        graph.start_node("fuser"),
    ]
    nodes.append(graph.start_node("station", mission_dir=graph.folder / "mission", port=0))
    for node in nodes:
        node.says("ready")
    return nodes


def test_real_pairs_come_out_aligned(graph, dev_data):
    pairs, images = real_pairs(dev_data), graph.hear(Image, "/ground_station/fused/image")
    start_all(graph)
    infos = play(graph, pairs, "MCAP")
    errors_px = [
        error_px(info["transform"], truth, sar.shape[::-1])
        for info, (_, sar, truth) in zip(infos, pairs, strict=True)
        if info["accepted"]
    ]
    assert len(errors_px) >= 0.75 * len(pairs) >= 6
    assert np.median(errors_px) < 3
    assert max(errors_px) < 10
    graph.until(lambda: len(images) == len(errors_px), "a fused image for each accepted pair")


def test_keyframes_are_fused_stored_and_acknowledged(graph):
    pairs = made_up_pairs()
    pairs[2] = (pairs[2][0], radar_of(blocks(99)), None)
    images = graph.hear(Image, "/ground_station/fused/image")
    jpegs = graph.hear(CompressedImage, "/ground_station/fused/image/compressed")
    markers = graph.hear(MarkerArray, "/ground_station/markers")
    nodes = start_all(graph)
    infos = play(graph, pairs, "SQLITE3")

    assert [info["accepted"] for info in infos] == [True, True, False, True]
    assert all(error_px(infos[n]["transform"], pairs[n][2]) < 1.5 for n in (0, 1, 3))
    graph.until(lambda: len(images) == len(jpegs) == 3 and len(markers) == 8, "the pictures")
    assert [image.header.stamp.sec for image in images] == [100, 101, 103]
    fused = np.frombuffer(images[0].data, np.uint8).reshape(240, 320, 3)
    decoded = cv2.imdecode(np.frombuffer(jpegs[0].data, np.uint8), cv2.IMREAD_COLOR)[..., ::-1]
    assert np.abs(decoded.astype(int) - fused).mean() < 8
    assert any(marker.points for marker in markers[0].markers if marker.ns.endswith("/line"))

    graph.until(lambda: graph.health("fuser: bravo link").get("used") == "8", "the acknowledgements")
    graph.until(lambda: graph.health("station: elements").get("used") == "8", "the station")
    graph.until(lambda: graph.health("fuser: alpha optical").get("used") == "4", "alpha's own report")
    seen = graph.health("fuser: alpha optical")
    assert (seen["received"], seen["dropped"]) == ("4", "0")
    nodes[-1].says("8 keyframes")
    for node, number in zip(nodes, [signal.SIGINT, signal.SIGTERM] * 2, strict=True):
        node.stops_cleanly(number)
    with closing(sqlite3.connect(graph.folder / "mission" / "mission.sqlite")) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (1,)


def test_the_fuser_alone_takes_images(graph):
    pairs = made_up_pairs()[:2]
    graph.start_node("fuser", source="images").says("ready")
    for info, (_, _, truth) in zip(play(graph, pairs, "MCAP"), pairs, strict=True):
        assert info["accepted"]
        assert error_px(info["transform"], truth) < 1.5
