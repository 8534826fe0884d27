import itertools
import json
import threading
import zlib

import numpy as np
import pytest
from inputs.ros_messages import base_telemetry, compressed, make, raw
from scenes import GROUND, blocks, frame_of, view_at
from waiting import wait_until

from uav_fusion.geo import Telemetry, footprint_json
from uav_fusion.inputs import assembler
from uav_fusion.messages.keyframe import Keyframe
from uav_fusion.onboard.detector import Detector
from uav_fusion.onboard.finder import ElementFinder, for_live_frames
from uav_fusion.onboard.sensor_stream import SensorStream
from uav_fusion.settings.nodes import DetectorSettings
from uav_fusion.settings.objects import ObjectSettings

IMAGE = blocks(0)


class Drone:
    def __init__(self, **settings):
        self.keyframes, self.collections, self.may_send = [], [], threading.Event()
        self.may_send.set()
        self.room, self.sent_elements, self.is_heard = 10**7, [], True
        self.onboard = Detector(
            "alpha", DetectorSettings.of(settings), self, self._on_elements, lambda: self.is_heard
        )

    def room_for(self, kind):
        return self.room

    def offer(self, kind, info, data):
        if kind == "keyframes":
            self.keyframes.append(Keyframe.from_bytes(data))
        else:
            self.sent_elements.append(data)

    def _on_elements(self, geojson):
        self.collections.append(json.loads(geojson))
        self.may_send.wait(60)

    def health(self):
        return self.onboard.healths()[0]

    def settle(self):
        def all_counted():
            values = self.health().values
            return values["received"] == values["used"] + values["dropped"] and values

        return wait_until(all_counted, "every frame to be used or dropped")

    def feed(self, message, sensor="optical"):
        self.onboard.on_image(sensor, message, 42 * 10**9)
        return self.settle()


@pytest.fixture
def drones():
    made = []
    yield lambda **settings: made.append(Drone(**settings)) or made[-1]
    for drone in made:
        drone.onboard.close()


@pytest.mark.parametrize(
    ("objects", "precision"),
    [({"provider": "cpu"}, "int8"), ({"precision": "float32"}, "float32"), ({"provider": "cuda"}, "auto")],
)
def test_live_frames_get_the_8_bit_model_on_a_cpu_unless_told_otherwise(objects, precision):
    settings = DetectorSettings(objects=ObjectSettings(**objects))
    assert for_live_frames(settings).objects.precision == precision


def test_slow_work_builds_no_backlog(drones):
    drone = drones(find_objects=False)
    drone.may_send.clear()
    drone.onboard.on_image("optical", raw(IMAGE, stamp_s=1), 0)
    wait_until(lambda: drone.collections, "the first frame")
    for stamp_s in range(2, 12):
        drone.onboard.on_image("optical", raw(IMAGE, stamp_s=stamp_s), 0)
    drone.may_send.set()
    assert drone.settle()["dropped_superseded"] == 9
    assert [collection["stamp"] for collection in drone.collections] == [1, 11]


def test_a_bad_message_is_counted_and_the_next_is_processed(drones):
    drone = drones()
    assert drone.feed(raw(IMAGE, "vp9", stamp_s=0))["dropped_bad_message"] == 1
    assert "vp9" in drone.health().message
    assert drone.feed(raw(IMAGE, stamp_s=0))["used"] == 1
    assert (drone.collections[0]["stamp"], drone.collections[0]["searched"]) == (
        42,
        ["line", "building", "road", "water"],
    )


@pytest.mark.parametrize("sensor", ["optical", "sar"])
def test_blank_frames_of_changing_size_give_no_elements(drones, sensor):
    drone = drones()
    blanks = [np.full((60, 80), value, np.float32) for value in (0, 255, np.nan)] + [
        np.ones((1, 1), np.float32)
    ]
    for stamp_s, image in enumerate(blanks, 1):
        drone.feed(raw(image, "32FC1", stamp_s), sensor)
    assert [collection["features"] for collection in drone.collections] == [[]] * 4


def test_a_frame_sent_both_raw_and_compressed_counts_once(drones):
    drone = drones(find_objects=False)
    for message in (raw(IMAGE), compressed(IMAGE)):
        drone.onboard.on_image("optical", message, 0)
    assert (drone.settle()["dropped_duplicate"], len(drone.collections)) == (1, 1)


def test_telemetry_puts_frames_on_the_ground_and_its_lack_is_named(drones):
    drone, image = drones(find_objects=False), blocks(0, (640, 480))
    drone.feed(raw(image, stamp_s=1))
    assert "gps/fix" in drone.health().message
    assert drone.health().code == "unplaced"
    for topic, message in base_telemetry(2).items():
        drone.onboard.on_telemetry(topic, message, 0)
    drone.feed(raw(image, stamp_s=2))
    assert [collection["coordinate_frame"] for collection in drone.collections] == ["image", "wgs84"]
    corners_m = GROUND.to_metres(drone.keyframes[1].info.view.footprint())
    assert np.allclose(corners_m, [(-64, 48), (-64, -48), (64, -48), (64, 48)], atol=0.1)
    assert drone.health().level == "ok"


def test_the_strongest_500_lines_are_published():
    lines = ElementFinder(DetectorSettings()).find_lines(frame_of(blocks(0, (1280, 720)))).lines
    confidences = [line.confidence for line in lines]
    assert len(lines) == 500
    assert confidences == sorted(confidences, reverse=True)


def test_lines_of_a_reduced_frame_are_in_its_original_pixels():
    image = np.full((600, 900, 3), 60, np.uint8)
    image[:, 450:] = 200
    (line,) = ElementFinder(DetectorSettings(max_side_px=300)).find_lines(frame_of(image)).lines
    assert line.shape.length > 500
    assert np.allclose(np.array(line.shape.coords)[:, 0], 449.5, atol=1.6)


def test_what_is_sent_fits_the_room_on_the_link_and_objects_go_before_lines(drones):
    drone = drones(gsd_m=0.5, **{"objects.method": "rules"})
    drone.room = 20_000
    drone.feed(raw(blocks(0, (960, 640))))
    on_board = drone.collections[0]["features"]
    sent = json.loads(zlib.decompress(drone.sent_elements[0]))["features"]
    assert 10_000 < len(drone.keyframes[0].data) <= 21_000
    assert len(drone.sent_elements[0]) <= 20_000
    assert sent == on_board[: len(sent)] != on_board
    assert {feature["properties"]["class"] for feature in on_board[len(sent) :]} == {"line"}


def test_a_slow_cpu_lowers_the_working_size_and_the_status_says_so(drones):
    image = np.full((720, 1280, 3), 60, np.uint8)
    image[:, 640:] = 200
    drone, stamps_s = drones(find_objects=False, max_latency_s=1e-4), itertools.count(1)

    def flood():
        drone.onboard.on_image("optical", raw(image, stamp_s=next(stamps_s)), 0)

    wait_until(lambda: drone.health().values.get("working_scale", 1) < 1, "a lower resolution", 60, flood)
    drone.settle()
    drone.feed(raw(image, stamp_s=next(stamps_s)))
    assert "the CPU is short, so lines are found at" in drone.health().message
    (line,) = drone.collections[-1]["features"]
    assert drone.collections[-1]["image_size"] == [1280, 720]
    assert np.allclose(np.array(line["geometry"]["coordinates"])[:, 0], 639.5, atol=2)


def test_in_video_a_keyframes_lines_do_not_wait_for_its_objects(drones):
    drone = drones(gsd_m=0.5, **{"objects.method": "rules"})
    stamps_s = itertools.count(1)

    def flood():
        drone.onboard.on_image("optical", raw(IMAGE, stamp_s=next(stamps_s)), 0)

    def late_objects():
        return [found for found in drone.collections if found["searched"] == ["building", "road"]]

    objects = wait_until(late_objects, "objects in a message of their own", 120, flood)[0]
    lines, second = (found for found in drone.collections if found["frame"] == objects["frame"])
    assert (lines["searched"], second) == (["line"], objects)
    classes = [
        {feature["properties"]["class"] for feature in found["features"]} for found in (lines, objects)
    ]
    assert classes[0] == {"line"}
    assert classes[1] and "line" not in classes[1]
    sent = [json.loads(zlib.decompress(data)) for data in drone.sent_elements]
    (whole,) = (found for found in sent if found["frame"] == objects["frame"])
    assert whole["features"] == objects["features"] + lines["features"]


def test_a_sar_frame_that_overtakes_its_footprint_is_still_placed(drones, monkeypatch):
    drone, asked = drones(find_objects=False), threading.Event()
    sar_view = Telemetry.sar_view
    monkeypatch.setattr(Telemetry, "sar_view", lambda *args: (sar_view(*args), asked.set())[0])
    footprint = make("std_msgs/String", footprint_json(10**9, view_at(0).footprint()))
    drone.onboard.on_image("sar", raw(IMAGE[..., 0], "mono8", stamp_s=1), 0)
    assert asked.wait(60)
    drone.onboard.on_telemetry("sar/footprint", footprint, 0)
    drone.settle()
    assert drone.collections[0]["coordinate_frame"] == "wgs84"


def test_video_that_gives_no_picture_is_a_warning(drones):
    drone = drones(find_objects=False)
    drone.onboard.on_image("optical", raw(IMAGE, "h264"), 0)
    wait_until(lambda: "H.264 video holds no whole keyframe" in drone.health().message, "the warning", 10)
    assert drone.health().level == "warn"


def test_with_no_listener_only_keyframes_are_searched_and_few_frames_are_decoded(drones, monkeypatch):
    drone, decoded = drones(find_objects=False), []
    monkeypatch.setattr(SensorStream, "is_video", True)
    monkeypatch.setattr(assembler, "decode_image", lambda message: decoded.append(message) or IMAGE)
    drone.is_heard = False
    for step in range(90):
        counts = drone.feed(raw(IMAGE, stamp_s=1.01 + step / 30))
    assert [keyframe.info.stamp_s for keyframe in drone.keyframes] == pytest.approx([1.01, 2.01, 3.01])
    assert (counts["used"], counts["dropped_not_a_keyframe"], len(drone.sent_elements)) == (3, 87, 3)
    assert len(decoded) <= 36 and not drone.collections
    drone.is_heard = True
    drone.feed(raw(IMAGE, stamp_s=3.98))
    assert [collection["searched"] for collection in drone.collections] == [["line"]]


def test_in_video_a_slow_keyframe_holds_up_no_lines_and_is_not_lost(drones, monkeypatch):
    drone, encode, may_encode = drones(find_objects=False), Keyframe.encode, threading.Event()
    monkeypatch.setattr(SensorStream, "is_video", True)
    monkeypatch.setattr(
        Keyframe, "encode", lambda *args, **options: may_encode.wait(60) and encode(*args, **options)
    )
    for step in range(3):
        drone.feed(raw(IMAGE, stamp_s=1 + step / 30))
    assert len(drone.collections) == 3 and not drone.keyframes
    may_encode.set()
    wait_until(lambda: drone.keyframes and drone.sent_elements, "the keyframe and its elements")
