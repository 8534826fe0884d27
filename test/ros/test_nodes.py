import itertools
import json
import signal
from pathlib import Path

import cv2
import numpy as np
import pytest
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from ros.graph import Image, image_message, stamped
from scenes import blocks, radar_of
from sensor_msgs.msg import CompressedImage
from std_msgs.msg import String, UInt8MultiArray

IMAGE = blocks(0)
EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.slow
def test_a_detector_says_what_it_waits_for_and_hears_any_publisher(graph):
    detector = graph.start_node("detector", "alpha", "-r", "optical/image_raw:=/camera", max_lines=7.0)
    detector.says("waiting for /camera or /alpha/sar/image_raw")
    elements, stamps = graph.hear_json("/alpha/elements"), itertools.count(1)

    for reliable in (False, True):
        camera = graph.publisher(Image, "/camera", reliable)
        elements.clear()
        graph.repeat_until(
            lambda camera=camera: camera.publish(image_message(IMAGE, "rgb8", next(stamps))),
            lambda: elements,
            "elements",
        )
        assert [f["properties"]["class"] for f in elements[0]["features"]].count("line") == 7
        graph.until(
            lambda reliable=reliable: (
                [
                    info.qos_profile.reliability.name
                    for info in graph.node.get_subscriptions_info_by_topic("/camera")
                ]
                == ["RELIABLE" if reliable else "BEST_EFFORT"]
            ),
            "the subscription to follow the publisher",
        )
        graph.node.destroy_publisher(camera)

    broken = graph.publisher(CompressedImage, "/camera/compressed")
    graph.repeat_until(
        lambda: broken.publish(stamped(CompressedImage(data=b"rubbish"), next(stamps))),
        lambda: int(graph.health("detector: alpha optical").get("dropped_bad_message", 0)) >= 2,
        "bad messages to be counted",
    )
    assert detector.log.count("not a readable JPEG") == 1
    detector.stops_cleanly()


@pytest.mark.slow
def test_rubbish_on_the_link_and_the_ground_is_counted(graph):
    nodes = [graph.start_node("fuser", drones="alpha"), graph.start_node("station", port=0)]
    nodes[0].says("waiting for /alpha/link/keyframes")
    nodes[1].says("waiting for /ground_station/keyframes")
    rubbish = {
        "fuser: alpha keyframes": ("/alpha/link/keyframes", CompressedImage(data=b"x")),
        "fuser: alpha elements": ("/alpha/link/elements", UInt8MultiArray(data=b"x")),
        "fuser: alpha status": ("/alpha/link/status", String(data="[]")),
        "station: elements": ("/ground_station/elements", String(data='{"format_version": 1}')),
        "station: matches": ("/ground_station/fused/info", String(data="{")),
    }
    senders = [(graph.publisher(type(message), topic), message) for topic, message in rubbish.values()]
    graph.repeat_until(
        lambda: [publisher.publish(message) for publisher, message in senders],
        lambda: all("dropped_bad_message" in graph.health(name) for name in rubbish),
        "every kind of rubbish to be counted",
    )
    for node in nodes:
        node.stops_cleanly()


def feed_one_drone(graph, make_optical, make_sar, condition):
    optical, sar = (graph.publisher(Image, f"/alpha/{sensor}/image_raw") for sensor in ("optical", "sar"))
    stamps = itertools.count(1)

    def send():
        stamp_s = next(stamps)
        optical.publish(make_optical(stamp_s))
        sar.publish(make_sar(stamp_s))

    graph.repeat_until(send, condition, "a fused image")


@pytest.mark.slow
def test_the_product_changes_while_the_fuser_runs(graph):
    graph.start_node("fuser", source="images", drones="[alpha]", weight=1).says("ready")
    images, client = (
        graph.hear(Image, "/ground_station/fused/image"),
        graph.node.create_client(SetParameters, "/fuser/set_parameters"),
    )
    graph.until(client.service_is_ready, "the parameter service")

    def set_parameter(name, value):
        call = client.call_async(
            SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
        )
        graph.until(call.done, "an answer")
        return call.result().results[0]

    def difference():
        return np.abs(
            np.frombuffer(images[-1].data, np.uint8).reshape(IMAGE.shape).astype(int) - IMAGE
        ).mean()

    def feed_until(condition):
        radar = radar_of(IMAGE)
        feed_one_drone(
            graph,
            lambda s: image_message(IMAGE, "rgb8", s),
            lambda s: image_message(radar, "mono16", s),
            condition,
        )

    feed_until(lambda: images)
    assert difference() > 30
    assert "from 0 to 1" in set_parameter("weight", 2.0).reason
    assert not set_parameter("source", "keyframes").successful
    assert set_parameter("weight", 0).successful
    feed_until(lambda: difference() < 6)


@pytest.mark.slow
def test_a_fuser_that_takes_images_repeats_them_to_a_late_station_until_it_acknowledges(graph):
    graph.start_node("fuser", source="images", drones="[alpha]", **{"detector.find_objects": False}).says(
        "ready"
    )
    camera, stamps = graph.publisher(Image, "/alpha/optical/image_raw"), itertools.count(1)
    graph.repeat_until(
        lambda: camera.publish(image_message(IMAGE, "rgb8", next(stamps))),
        lambda: graph.health("fuser: alpha link"),
        "a backlog",
    )

    def all_processed():
        optical = graph.health("fuser: alpha optical")
        done = int(optical["used"]) + int(optical["dropped"]) == int(optical["received"])
        return done and float(optical["silent_s"]) > 0.5 and int(optical["keyframes"])

    count = graph.until(all_processed, "the last frame")
    keyframes = graph.hear(CompressedImage, "/ground_station/keyframes")
    elements, acks = graph.hear_json("/ground_station/elements"), graph.publisher(String, "/alpha/link/ack")

    def acknowledge():
        frames = [collection["frame"] for collection in elements]
        acks.publish(String(data=json.dumps({"format_version": 1, "keyframes": frames, "elements": frames})))

    graph.until(lambda: min(len(keyframes), len(elements)) >= count, "every frame again")
    graph.repeat_until(acknowledge, lambda: graph.health("fuser: alpha link")["backlog"] == "0", "no backlog")


def test_cv_bridge_makes_our_input_and_reads_our_output(graph):
    if int(np.__version__.split(".")[0]) >= 2:
        pytest.skip("cv_bridge needs NumPy 1")
    bridge = pytest.importorskip("cv_bridge").CvBridge()
    graph.start_node("fuser", source="images", weight=0).says("ready")
    example = graph.python(EXAMPLES / "save_fused.py", graph.folder / "saved")
    keyframes = graph.hear(CompressedImage, "/ground_station/keyframes")
    bgr, radar = IMAGE[..., ::-1].copy(), radar_of(IMAGE).astype(np.float32)
    feed_one_drone(
        graph,
        lambda stamp_s: stamped(bridge.cv2_to_imgmsg(bgr, "bgr8"), stamp_s),
        lambda stamp_s: stamped(bridge.cv2_to_imgmsg(radar, "32FC1"), stamp_s),
        lambda: ".png" in example.log and len(keyframes) > 1,
    )
    saved = cv2.imread(next(line for line in example.log.splitlines() if line.endswith(".png")))
    sent = next(keyframe for keyframe in keyframes if keyframe.header.frame_id == "alpha/optical")
    for picture in (saved, bridge.compressed_imgmsg_to_cv2(sent)):
        assert np.abs(picture.astype(int) - bgr).mean() < 6


@pytest.mark.slow
def test_a_signal_while_compiling_ends_the_node(graph, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(graph.folder / "cold"))
    detector = graph.start_node("detector", "alpha")
    detector.says("compiling kernels")
    detector.stops_cleanly(signal.SIGTERM)
    assert "ready" not in detector.log


@pytest.mark.parametrize(
    ("ros_args", "cause"),
    [
        (["-p", "max_line:=3"], "did you mean 'max_lines'"),
        (["-p", "hfov_deg:=400"], "from 0 to 170"),
        (["--params-file", "absent.yaml"], "absent.yaml"),
    ],
)
def test_a_bad_parameter_gets_one_line_and_status_2(graph, ros_args, cause):
    detector = graph.start_node("detector", "alpha", *ros_args)
    assert detector.popen.wait(60) == 2
    assert cause in detector.log.splitlines()[-1]
    assert len(detector.log.splitlines()) <= 2


@pytest.mark.slow
def test_run_starts_what_a_config_names_and_stops_it(graph):
    config = graph.folder / "fleet.yaml"
    config.write_text("/**/detector:\nfuser: {ros__parameters: {drones: alpha, weight: 1}}\n")
    run = graph.start("run", config)
    run.says("[alpha.detector] ready")
    run.says("[fuser] ready")
    graph.until(
        lambda: "waiting for" in graph.health("fuser: alpha images").get("message", ""), "alpha's health"
    )
    run.stops_cleanly(signal.SIGTERM)
    graph.until(lambda: graph.node.get_node_names() == ["peer"], "the nodes to leave")
