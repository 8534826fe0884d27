"""The detector's live job: lines on the newest frame, keyframes, and objects as often as time allows."""

import threading
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Protocol

from uav_fusion.imaging.sensors import SENSORS
from uav_fusion.inputs.assembler import Arrival, FrameAssembler
from uav_fusion.inputs.video_messages import is_video
from uav_fusion.inputs.warm_up_frames import warm_up_frames
from uav_fusion.messages.frame import Frame, FrameInfo
from uav_fusion.messages.health import Health
from uav_fusion.messages.keyframe import Keyframe
from uav_fusion.messages.observation import Observation
from uav_fusion.objects.extraction import Extraction
from uav_fusion.onboard.finder import ElementFinder, for_live_frames, observation_of
from uav_fusion.onboard.keyframing import KeyframeChooser
from uav_fusion.onboard.packing import pack
from uav_fusion.onboard.sensor_stream import SensorStream
from uav_fusion.onboard.video_intake import VideoIntake
from uav_fusion.runtime.newest_wins import NewestWins
from uav_fusion.runtime.statistics import StreamStatistics
from uav_fusion.settings.nodes import DetectorSettings

_FOOTPRINT_WITHIN_S = 0.5
# On a core that they share, the map's keyframes and objects then get twice the time that lines do.
_LINES_NICENESS = 3
# Of `keyframe_period_s`: while nobody wants lines, a video's frames are looked at no more often.
_GLANCE_EVERY = 0.09


def warm_up_detector(settings: DetectorSettings, sensors: Collection[str] = SENSORS) -> None:
    """Compile, or load from the cache, every kernel that those sensors' frames will need."""
    finder = ElementFinder(for_live_frames(settings))
    for frame in warm_up_frames():
        if frame.info.id.sensor in sensors:
            finder.observe(frame).to_json()
            Keyframe.encode(frame)


@dataclass(frozen=True)
class _Job:
    """A frame on its way out. `lines_are_out` once its lines have been published ahead of its objects."""

    info: FrameInfo
    found: Extraction
    received_at_s: float
    is_keyframe: bool
    lines_are_out: bool = False


class _Waiting(NamedTuple):
    """A keyframe that is still to be encoded. It has a `job` if its lines have been found."""

    frame: Frame
    repeats: bool
    received_at_s: float
    job: _Job | None = None


class Outbox(Protocol):
    """Takes keyframes and their elements towards the fuser."""

    def room_for(self, kind: str) -> float:
        """How many bytes the next message of that kind may take."""

    def offer(self, kind: str, info: FrameInfo, data: bytes) -> None: ...


class Detector:
    """`publish` gets the GeoJSON of each frame processed, while it `is_heard`.

    Otherwise only keyframes are searched.
    """

    def __init__(
        self,
        drone: str,
        settings: DetectorSettings,
        outbox: Outbox,
        publish: Callable[[str], None] | None = None,
        is_heard: Callable[[], bool] = lambda: True,
    ) -> None:
        self._is_heard = is_heard
        self._drone, self._outbox, self._publish_frame = drone, outbox, publish
        self._assembler = FrameAssembler(drone, settings)
        self._finder = ElementFinder(for_live_frames(settings))
        self._chooser = KeyframeChooser(settings)
        self._streams = {sensor: SensorStream(drone, sensor) for sensor in SENSORS}
        self._telemetry = StreamStatistics(drone, "telemetry")
        self._footprint_came, self._arriving = threading.Event(), threading.Lock()
        self._videos: dict[str, VideoIntake] = {}
        self._frames = NewestWins("lines", self._process, _LINES_NICENESS)
        self._awaiting_encoding = NewestWins("keyframes", self._send_waiting)
        self._awaiting_objects = NewestWins("objects", self._find_objects)

    @property
    def _is_wanted(self) -> bool:
        return bool(self._publish_frame) and self._is_heard()

    def retune(self, settings: DetectorSettings) -> None:
        self._assembler.telemetry.settings = self._chooser.settings = settings
        self._finder.settings = for_live_frames(settings)

    def expect(self, name: str, topic: str) -> None:
        """Name the topic that a sensor's images, or a reading, really come on."""
        self._assembler.expect(name, topic)
        if name in SENSORS:
            self._streams[name].topic = topic

    def on_image(self, sensor: str, message: Any, now_ns: int, *, replayed: bool = False) -> None:
        self._assembler.replayed = replayed
        stats = self._streams[sensor].stats
        received_at_s = stats.receive(len(message.data))
        if not is_video(message):
            self._offer(sensor, message, now_ns, received_at_s)
            return
        if sensor not in self._videos:
            self._videos[sensor] = VideoIntake(stats, partial(self._offer, sensor))
        self._videos[sensor].offer(message, now_ns)

    def _offer(self, sensor: str, image: Any, now_ns: int, received_at_s: float | None = None) -> None:
        stream, received_at_s = self._streams[sensor], received_at_s or time.monotonic()
        with self._arriving:
            arrival = self._assembler.arrival(sensor, image, now_ns)
            if not stream.admits(arrival.stamp_ns, type(image), received_at_s):
                stream.stats.drop("duplicate")
            elif not (self._is_wanted or self._may_be_keyframe(stream, arrival.stamp_ns)):
                stream.stats.drop("not_a_keyframe")
            elif self._frames.offer(sensor, (arrival, received_at_s)):
                stream.stats.drop("superseded")

    def _may_be_keyframe(self, stream: SensorStream, stamp_ns: int) -> bool:
        """The first frame of each period is among these, so drones still choose the same moments."""
        period, within = divmod(stamp_ns / 1e9 / self._chooser.settings.keyframe_period_s, 1)
        return stream.is_new_glance((period, within // _GLANCE_EVERY), stamp_ns) or not stream.is_video

    def on_telemetry(self, topic: str, message: Any, now_ns: int) -> None:
        received_at_s = self._telemetry.receive()
        with self._telemetry.guard():
            self._assembler.on_telemetry(topic, message, now_ns)
            self._telemetry.use(received_at_s)
        if topic == "sar/footprint":
            self._footprint_came.set()

    def healths(self) -> list[Health]:
        """One for each sensor that was ever heard, since most drones carry only one."""
        heard = {sensor: stream for sensor, stream in self._streams.items() if stream.stats.heard}
        healths = [stream.health(self._assembler.why_unplaced(sensor)) for sensor, stream in heard.items()]
        for index, sensor in enumerate(heard):
            if healths[index].level == "ok" and (video := self._videos.get(sensor)) and video.why_no_picture:
                healths[index] = replace(
                    healths[index], level="warn", message=video.why_no_picture, code="waiting"
                )
        if not heard:
            topics = " or ".join(stream.topic for stream in self._streams.values())
            healths.append(StreamStatistics(self._drone, "images").health(topics))
        return [*healths, self._telemetry.health()] if self._telemetry.heard else healths

    def close(self) -> None:
        """Keyframes that still wait for their objects go with their lines alone."""
        self._frames.close()
        for video in self._videos.values():
            video.close()
        for waiting in self._awaiting_encoding.close():
            self._send_waiting(waiting)
        for job in self._awaiting_objects.close():
            self._send_elements(job)

    def _process(self, waiting: tuple[Arrival, float]) -> None:
        """The outline of the detector: what happens to the newest frame of a sensor."""
        arrival, received_at_s = waiting
        stream = self._streams[arrival.id.sensor]
        with stream.stats.guard():
            frame = self._assemble(arrival, stream)
            is_keyframe = self._chooser.wants(frame, received_at_s)
            if is_keyframe:
                stream.count_keyframe(received_at_s)
                self._take_keyframe(_Waiting(frame, self._chooser.repeats(frame), received_at_s), stream)
            elif self._is_wanted:
                self._send_elements(self._with_lines(frame, stream, received_at_s, is_keyframe=False))
            else:
                stream.stats.drop("not_a_keyframe")

    def _take_keyframe(self, waiting: _Waiting, stream: SensorStream) -> None:
        """In video its lines go out at once, and another thread encodes it."""
        if not stream.is_video:
            self._send_waiting(waiting)
            return
        # Lines stay on this thread, since each that finds them keeps its own working arrays.
        job = self._with_lines(waiting.frame, stream, waiting.received_at_s, is_keyframe=True)
        if self._is_wanted:
            self._publish(observation_of(job.info, job.found), job.received_at_s)
            job = replace(job, lines_are_out=True)
        waiting = waiting._replace(job=job)
        if displaced := self._awaiting_encoding.offer(waiting.frame.info.id.sensor, waiting):
            self._send_waiting(displaced)

    def _send_waiting(self, waiting: _Waiting) -> None:
        frame, stream = waiting.frame, self._streams[waiting.frame.info.id.sensor]
        with stream.stats.guard():
            keyframe = self._chooser.encode(frame, self._outbox.room_for("keyframes"), small=waiting.repeats)
            self._outbox.offer("keyframes", frame.info, keyframe.data)
            job = waiting.job or self._with_lines(frame, stream, waiting.received_at_s, is_keyframe=True)
            if not self._finder.settings.find_objects:
                self._send_elements(job)
            elif displaced := self._awaiting_objects.offer(frame.info.id.sensor, job):
                stream.objects_skipped += 1
                self._send_elements(displaced)

    def _assemble(self, arrival: Arrival, stream: SensorStream) -> Frame:
        """A SAR frame can overtake its footprint, so one that has just lost its place waits a moment."""
        had_place = arrival.id.sensor == "sar" and not self._assembler.why_unplaced("sar")
        self._footprint_came.clear()
        frame = self._assembler.frame(arrival)
        if had_place and frame.info.view is None and self._footprint_came.wait(_FOOTPRINT_WITHIN_S):
            frame = self._assembler.frame(arrival)
        if why := self._assembler.why_unplaced(arrival.id.sensor):
            stream.stats.log_once(why)
        return frame

    def _with_lines(
        self, frame: Frame, stream: SensorStream, received_at_s: float, *, is_keyframe: bool
    ) -> _Job:
        started_s, started_cpu_s, is_wanted = time.monotonic(), time.thread_time(), self._is_wanted
        found = self._finder.find_lines(frame, stream.line_scale if is_wanted else 1)
        if is_wanted:
            now_s, cpu_s = time.monotonic(), time.thread_time() - started_cpu_s
            max_latency_s = self._finder.settings.max_latency_s
            stream.time_lines(now_s - started_s, now_s - received_at_s, max_latency_s, cpu_s)
            if stream.shortfall:
                stream.stats.log_once(stream.shortfall)
        return _Job(frame.info, found, received_at_s, is_keyframe)

    def _find_objects(self, job: _Job) -> None:
        stream = self._streams[job.info.id.sensor]
        with stream.stats.guard():
            started_s, started_cpu_s = time.monotonic(), time.thread_time()
            found = self._finder.find_objects(job.info, job.found, job.info.gsd_m, stream.single_pass_gsd_m)
            if found.search and found.search.network:
                took_s, cpu_s = time.monotonic() - started_s, time.thread_time() - started_cpu_s
                stream.time_objects(took_s, self._finder.settings.max_latency_s, cpu_s)
            for note in found.search.notes if found.search else ():
                stream.stats.log_once(note)
            self._send_elements(replace(job, found=found))

    def _send_elements(self, job: _Job) -> None:
        observation = observation_of(job.info, job.found)
        geojson = observation.to_json()
        if job.is_keyframe:
            packed = pack(observation, geojson, self._outbox.room_for("elements"))
            self._outbox.offer("elements", observation.info, packed)
        if not job.lines_are_out:
            self._publish(observation, job.received_at_s, geojson)
        elif self._publish_frame and self._is_heard() and (objects := observation.without("line")).searched:
            self._publish_frame(objects.to_json())

    def _publish(self, observation: Observation, received_at_s: float, geojson: str = "") -> None:
        """`geojson` is the observation's, if it has been written already."""
        if self._publish_frame and self._is_heard():
            self._publish_frame(geojson or observation.to_json())
        self._streams[observation.info.id.sensor].stats.use(received_at_s)
