"""The detector's live job: lines on the newest frame, keyframes, and objects as often as time allows."""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from uav_fusion.imaging.frame import SENSORS
from uav_fusion.pipeline.finder import Finder, Sighting
from uav_fusion.pipeline.health import Health
from uav_fusion.pipeline.intake import Arrival, Intake
from uav_fusion.pipeline.keyframing import KeyframeChooser
from uav_fusion.pipeline.samples import sample_frames
from uav_fusion.pipeline.tally import Tally
from uav_fusion.pipeline.worker import NewestWins
from uav_fusion.recordings.frames import Frame, FrameInfo
from uav_fusion.recordings.keyframe import Keyframe
from uav_fusion.recordings.observation import Observation
from uav_fusion.recordings.payloads import deflate
from uav_fusion.settings.nodes import DetectorSettings

_TWIN_WITHIN_S = 0.5
_FOOTPRINT_WITHIN_S = 0.5


def warm_up(settings: DetectorSettings) -> None:
    """Compile, or load from the cache, every kernel that frames will need."""
    finder = Finder(settings)
    for frame in sample_frames():
        finder.observe(frame).to_json()
        Keyframe.encode(frame)


@dataclass
class _Stream:
    tally: Tally
    topic: str
    recent: deque[tuple[int, type, float]] = field(default_factory=lambda: deque(maxlen=16))
    keyframes: int = 0
    objects_skipped: int = 0


class Outbox(Protocol):
    """Takes keyframes and their elements towards the fuser."""

    def room_for(self, kind: str) -> float:
        """How many bytes the next message of that kind may take."""

    def offer(self, kind: str, info: FrameInfo, data: bytes) -> None: ...


class Onboard:
    """`publish` gets the GeoJSON of each frame processed. Without it, only keyframes are searched."""

    def __init__(
        self,
        drone: str,
        settings: DetectorSettings,
        outbox: Outbox,
        publish: Callable[[str], None] | None = None,
    ) -> None:
        self._drone, self._outbox, self._publish_frame = drone, outbox, publish
        self._intake = Intake(drone, settings)
        self._finder = Finder(settings)
        self._chooser = KeyframeChooser(settings)
        self._streams = {s: _Stream(Tally(drone, s), f"/{drone}/{s}/image_raw") for s in SENSORS}
        self._telemetry = Tally(drone, "telemetry")
        self._footprint_came = threading.Event()
        self._frames = NewestWins("lines", self._find_lines)
        self._sightings = NewestWins("objects", self._find_objects)

    def retune(self, settings: DetectorSettings) -> None:
        self._intake.telemetry.settings = self._finder.settings = self._chooser.settings = settings

    def expect(self, sensor: str, topic: str) -> None:
        """Name the topic that the sensor's images really come on."""
        self._streams[sensor].topic = topic

    def on_image(self, sensor: str, message: Any, now_ns: int, *, replayed: bool = False) -> None:
        self._intake.replayed = replayed
        stream = self._streams[sensor]
        received_at_s = stream.tally.receive(len(message.data))
        arrival = self._intake.arrival(sensor, message, now_ns)
        # A camera may publish each frame both raw and compressed.
        if any(
            stamp_ns == arrival.stamp_ns
            and kind is not type(message)
            and received_at_s - at_s < _TWIN_WITHIN_S
            for stamp_ns, kind, at_s in stream.recent
        ):
            stream.tally.drop("duplicate")
            return
        stream.recent.append((arrival.stamp_ns, type(message), received_at_s))
        if self._frames.offer(sensor, (arrival, received_at_s)):
            stream.tally.drop("superseded")

    def on_telemetry(self, topic: str, message: Any, now_ns: int) -> None:
        received_at_s = self._telemetry.receive()
        with self._telemetry.guard():
            self._intake.on_telemetry(topic, message, now_ns)
            self._telemetry.use(received_at_s)
        if topic == "sar/footprint":
            self._footprint_came.set()

    def healths(self) -> list[Health]:
        """One for each sensor that was ever heard, since most drones carry only one."""
        heard = {sensor: stream for sensor, stream in self._streams.items() if stream.tally.heard}
        healths = [
            stream.tally.health(
                stream.topic,
                self._intake.why_unplaced(sensor),
                keyframes=stream.keyframes,
                objects_skipped=stream.objects_skipped,
            )
            for sensor, stream in heard.items()
        ]
        if not heard:
            topics = " or ".join(stream.topic for stream in self._streams.values())
            healths.append(Tally(self._drone, "images").health(topics))
        return [*healths, self._telemetry.health()] if self._telemetry.heard else healths

    def close(self) -> None:
        """Keyframes that still wait for their objects go with their lines alone."""
        self._frames.close()
        for sighting, received_at_s in self._sightings.close():
            self._publish(sighting, True, received_at_s)

    def _frame(self, arrival: Arrival) -> Frame:
        """A SAR frame can overtake its footprint, so one that has just lost its place waits a moment."""
        had_place = arrival.id.sensor == "sar" and not self._intake.why_unplaced("sar")
        self._footprint_came.clear()
        frame = self._intake.frame(arrival)
        if had_place and frame.info.view is None and self._footprint_came.wait(_FOOTPRINT_WITHIN_S):
            return self._intake.frame(arrival)
        return frame

    def _find_lines(self, job: tuple[Arrival, float]) -> None:
        arrival, received_at_s = job
        stream = self._streams[arrival.id.sensor]
        with stream.tally.guard():
            frame = self._frame(arrival)
            if why := self._intake.why_unplaced(arrival.id.sensor):
                stream.tally.log_once(why)
            if is_keyframe := self._chooser.wants(frame, received_at_s):
                keyframe = self._chooser.encode(frame, self._outbox.room_for("keyframes"))
                self._outbox.offer("keyframes", frame.info, keyframe.data)
                stream.keyframes += 1
            elif not self._publish_frame:
                stream.tally.drop("not_a_keyframe")
                return
            sighting = self._finder.find_lines(frame)
            if not (is_keyframe and self._finder.settings.find_objects):
                self._publish(sighting, is_keyframe, received_at_s)
            elif displaced := self._sightings.offer(arrival.id.sensor, (sighting, received_at_s)):
                stream.objects_skipped += 1
                self._publish(displaced[0], True, displaced[1])

    def _find_objects(self, job: tuple[Sighting, float]) -> None:
        sighting, received_at_s = job
        tally = self._streams[sighting.observation.info.id.sensor].tally
        with tally.guard():
            sighting = self._finder.find_objects(sighting)
            for note in sighting.notes:
                tally.log_once(note)
            self._publish(sighting, True, received_at_s)

    def _publish(self, sighting: Sighting, of_keyframe: bool, received_at_s: float) -> None:
        observation = sighting.observation
        geojson = observation.to_json()
        if self._publish_frame:
            self._publish_frame(geojson)
        if of_keyframe:
            packed = _packed(observation, geojson, self._outbox.room_for("elements"))
            self._outbox.offer("elements", observation.info, packed)
        self._streams[observation.info.id.sensor].tally.use(received_at_s)


def _packed(observation: Observation, geojson: str, max_bytes: float) -> bytes:
    """The compressed GeoJSON, with as many of the strongest lines as fit. Objects always go."""
    objects = [element for element in observation.elements if element.class_name != "line"]
    lines = [element for element in observation.elements if element.class_name == "line"]
    while len(packed := deflate(geojson.encode())) > max_bytes and lines:
        lines = lines[: int(0.9 * len(lines) * max_bytes / len(packed))]
        geojson = replace(observation, elements=objects + lines).to_json()
    return packed
