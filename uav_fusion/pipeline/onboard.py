"""The detector's live job: lines on the newest frame, keyframes, and objects as often as time allows."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from uav_fusion.imaging.frame import SENSORS
from uav_fusion.pipeline.finder import Finder, Sighting
from uav_fusion.pipeline.health import Health
from uav_fusion.pipeline.intake import Arrival, Intake
from uav_fusion.pipeline.keyframing import KeyframeChooser
from uav_fusion.pipeline.samples import sample_frames
from uav_fusion.pipeline.tally import Tally
from uav_fusion.pipeline.worker import NewestWins
from uav_fusion.recordings.keyframe import Keyframe
from uav_fusion.settings.nodes import DetectorSettings

_TWIN_WITHIN_S = 0.5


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


class Onboard:
    """`send_elements` is called once for each frame processed, and told whether that is a keyframe.

    With `keyframes_only`, nothing is looked for in the other frames.
    """

    def __init__(
        self,
        drone: str,
        settings: DetectorSettings,
        send_keyframe: Callable[[Keyframe], None],
        send_elements: Callable[[str, bool], None],
        *,
        keyframes_only: bool = False,
    ) -> None:
        self._drone, self._keyframes_only = drone, keyframes_only
        self._send_keyframe, self._send_elements = send_keyframe, send_elements
        self._intake = Intake(drone, settings)
        self._finder = Finder(settings)
        self._chooser = KeyframeChooser(settings)
        self._streams = {s: _Stream(Tally(drone, s), f"/{drone}/{s}/image_raw") for s in SENSORS}
        self._telemetry = Tally(drone, "telemetry")
        self._frames = NewestWins("lines", self._find_lines)
        self._sightings = NewestWins("objects", self._find_objects)

    def retune(self, settings: DetectorSettings) -> None:
        self._intake.telemetry.settings = self._finder.settings = self._chooser.settings = settings

    def expect(self, sensor: str, topic: str) -> None:
        """Name the topic that the sensor's images really come on."""
        self._streams[sensor].topic = topic

    def on_image(self, sensor: str, message: Any, now_ns: int) -> None:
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
        self._frames.close()
        self._sightings.close()

    def _find_lines(self, job: tuple[Arrival, float]) -> None:
        arrival, received_at_s = job
        stream = self._streams[arrival.id.sensor]
        with stream.tally.guard():
            frame = self._intake.frame(arrival)
            if why := self._intake.why_unplaced(arrival.id.sensor):
                stream.tally.log_once(why)
            if is_keyframe := self._chooser.wants(frame, received_at_s):
                self._send_keyframe(self._chooser.encode(frame))
                stream.keyframes += 1
            elif self._keyframes_only:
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
        self._send_elements(sighting.observation.to_json(), of_keyframe)
        self._streams[sighting.observation.info.id.sensor].tally.use(received_at_s)
