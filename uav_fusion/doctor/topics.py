"""Check a bag's or a graph's topics, by running a sample of their frames through the detector's intake."""

import statistics
import struct
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from uav_fusion.doctor.diagnoses import Diagnosis, commonest, fault
from uav_fusion.errors import InputError
from uav_fusion.geo import CameraView
from uav_fusion.imaging.sar import infer_scale
from uav_fusion.imaging.sensors import SENSORS
from uav_fusion.inputs.assembler import READINGS
from uav_fusion.inputs.bag_frames import frames_of
from uav_fusion.inputs.bags import IMAGE_TYPES, Record
from uav_fusion.inputs.routing import SETTING_OF, Route, Routing
from uav_fusion.inputs.video_messages import is_video
from uav_fusion.messages.frame import Frame, FrameInfo
from uav_fusion.settings.nodes import DetectorSettings

_BAG_FRAMES, _LIVE_FRAMES, _VIDEO_MESSAGES = 40, 8, 300
_LIVE_GAP_NS = 500_000_000
# Further apart than this, two topics are not on one clock.
_SAME_CLOCK_S = 1.0
_TIMED = (*SENSORS, "gps/fix", "imu/data", "gimbal/attitude")
_OUR_TYPES = {*IMAGE_TYPES, *(kind for reading in READINGS.values() for kind in reading.types)}
_WORDS = {
    "optical": "camera",
    "sar": "radar",
    "optical/camera_info": "calibration",
    "gps/fix": "position",
    "imu/data": "attitude",
    "relative_altitude": "height",
    "take_off_altitude": "take-off altitude",
    "gimbal/attitude": "gimbal",
    "sar/footprint": "SAR footprint",
}


@dataclass
class _Heard:
    first_ns: int
    last: Record
    count: int = 0
    sampled: int = 0
    unstamped: int = 0
    is_video: bool = False
    ahead_s: deque[float] = field(default_factory=lambda: deque(maxlen=1000))


class TopicCheck:
    """`totals` are a bag's message counts, so that its frames are sampled evenly."""

    def __init__(
        self,
        types: Mapping[str, str],
        routing: Routing,
        settings: DetectorSettings,
        totals: Mapping[str, int] | None = None,
    ) -> None:
        self.frame: Frame | None = None
        self._types, self._routing, self._settings, self._totals = types, routing, settings, totals
        self._heard: dict[str, _Heard] = {}
        self._frames: dict[Route, list[tuple[FrameInfo, str]]] = defaultdict(list)
        self._sar_scales: dict[str, str] = {}
        self._problems: deque[str] = deque(maxlen=1000)

    def read(self, records: Iterable[Record]) -> None:
        """Keeps one `frame`, optical if there is one, for the speed trial."""
        # Live frames are decoded afterwards, or the time that takes would be counted against their rates.
        sampled = self._sample(records) if self._totals else list(self._sample(records))
        for frame, why in frames_of(sampled, self._routing, self._settings, self._problems.append):
            drone, sensor = frame.info.id.drone, frame.info.id.sensor
            cause = why.removeprefix("working in pixel coordinates: ")
            self._frames[drone, sensor].append((frame.info, cause))
            if sensor == "sar":
                self._sar_scales[drone] = infer_scale(frame.image)
            if sensor == "optical" or not self.frame:
                self.frame = frame

    def _sample(self, records: Iterable[Record]) -> Iterator[Record]:
        for record in records:
            name = self._routing.routes[record.topic][1]
            heard = self._heard.setdefault(record.topic, _Heard(record.time_ns, record))
            heard.last, heard.count = record, heard.count + 1
            if name in _TIMED and len(record.cdr) >= 12:
                # Each of these starts with its stamp, so no image is decoded for it.
                seconds, ns = struct.unpack_from("<iI" if record.cdr[1] & 1 else ">iI", record.cdr, 4)
                if seconds or ns:
                    heard.ahead_s.append(seconds + (ns - record.time_ns) / 1e9)
                else:
                    heard.unstamped += 1
            if name not in SENSORS or self._is_sampled(heard):
                yield record

    def _is_sampled(self, heard: _Heard) -> bool:
        if heard.count == 1:
            with suppress(InputError):
                heard.is_video = is_video(heard.last.message())
        if heard.is_video:  # Each packet builds on the one before.
            return heard.count <= _VIDEO_MESSAGES
        if self._totals:
            return (heard.count - 1) % max(1, self._totals[heard.last.topic] // _BAG_FRAMES) == 0
        waited_ns = heard.last.time_ns - heard.first_ns
        is_due = heard.sampled < _LIVE_FRAMES and waited_ns >= heard.sampled * _LIVE_GAP_NS
        heard.sampled += is_due
        return is_due

    def listing(self, remarks: Mapping[str, str]) -> list[Diagnosis]:
        """Each topic that could be of use, with its `remarks`. With no images, every topic."""
        shown = [t for t, kind in self._types.items() if kind in _OUR_TYPES or not self._routing.routes]
        diagnoses = []
        for topic in sorted(shown, key=lambda topic: (topic not in self._routing.routes, topic)):
            route, heard = self._routing.routes.get(topic), self._heard.get(topic)
            facts = [self._types[topic].rpartition("/")[2]]
            if heard and heard.last.time_ns > heard.first_ns:
                facts.append(f"{(heard.count - 1) * 1e9 / (heard.last.time_ns - heard.first_ns):.3g} Hz")
            if count := heard.count if heard else (self._totals or {}).get(topic):
                facts.append(f"{count} messages" if count > 1 else "1 message")
            facts += filter(None, [remarks.get(topic)])
            role = _WORDS[route[1]] if route else "not used"
            diagnoses.append(Diagnosis(topic, f"{role}: {', '.join(facts)}"))
        if others := len(self._types) - len(shown):
            diagnoses.append(Diagnosis(f"and {others} more", "of types that are not used"))
        diagnoses += [fault("messages", f"{cause} ({count}×)") for cause, count in commonest(self._problems)]
        cameras = [
            t for (_, name), topics in self._routing.choices.items() if name == "optical" for t in topics
        ]
        if cameras or not self._routing.routes:
            text = "say which topic is the camera" if cameras else "no topic holds images"
            diagnoses.append(fault("images", text, *(("optical_topic", topic) for topic in cameras)))
        return diagnoses + list(self._fleet_clocks())

    def of_drone(self, drone: str) -> list[Diagnosis]:
        topics = {name: topic for topic, (owner, name) in self._routing.routes.items() if owner == drone}
        diagnoses = [f for sensor in SENSORS if sensor in topics for f in self._images(drone, sensor, topics)]
        heard = {name: topic for name, topic in topics.items() if topic in self._heard}
        if "optical" in topics:
            diagnoses.append(self._calibration(drone, heard))
        if "optical" in topics or self._settings.sar_range_spacing_m:
            attitude = "gimbal/attitude" if "gimbal/attitude" in heard else "imu/data"
            diagnoses += [self._source(drone, name, heard) for name in ("gps/fix", attitude)]
            diagnoses.append(self._height(drone, heard))
        elif "sar/footprint" not in heard:
            diagnoses.append(self._source(drone, "sar/footprint", heard, ("sar_range_spacing_m", "METRES")))
        if "gps/fix" not in topics and any("/fmu/out/" in topic for topic in self._types):
            diagnoses.append(
                fault(
                    "PX4",
                    "its own messages are not read; run `uav-fusion source`, or MAVROS with mavros.yaml",
                )
            )
        diagnoses += self._clocks(heard)
        return diagnoses + [found for sensor in SENSORS for found in self._placing(drone, sensor)]

    def _images(self, drone: str, sensor: str, topics: Mapping[str, str]) -> Iterator[Diagnosis]:
        frames, heard = self._frames[drone, sensor], self._heard.get(topics[sensor])
        if not (frames and heard):
            what = "no readable image came" if heard else "nothing came"
            yield fault(_WORDS[sensor], f"{what} on {topics[sensor]}")
            return
        facts = sorted({"{}×{}".format(*info.size) for info, _ in frames})[:4]
        if message := self._last(topics[sensor]):
            facts.append(repr(getattr(message, "encoding", None) or getattr(message, "format", "")))
        if sensor == "sar":
            scale = self._settings.sar_scale
            facts.append(f"taken as {self._sar_scales[drone]}" if scale == "auto" else f"set to {scale}")
        yield Diagnosis(_WORDS[sensor], ", ".join(facts))

    def _last(self, topic: str | None) -> Any:
        try:
            return self._heard[topic].last.message() if topic in self._heard else None
        except InputError:
            return None

    def _source(
        self, drone: str, name: str, heard: Mapping[str, str], *remedies: tuple[str, str]
    ) -> Diagnosis:
        if name in heard:
            return Diagnosis(_WORDS[name], f"from {heard[name]}")
        silent = [topic for topic, route in self._routing.routes.items() if route == (drone, name)]
        choices = self._routing.choices.get((drone, name)) or [
            topic
            for topic, kind in self._types.items()
            if kind in READINGS[name].types
            and topic not in self._routing.routes
            and (not kind.startswith("std_msgs/") or _could_be(name, topic))
        ]
        wanted = getattr(self._settings, SETTING_OF[name])
        text = f"nothing came on {silent[0]}" if silent else f"no topic was found for {wanted}"
        return fault(_WORDS[name], text, *((SETTING_OF[name], topic) for topic in choices[:5]), *remedies)

    def _calibration(self, drone: str, heard: Mapping[str, str]) -> Diagnosis:
        name, remedy = "optical/camera_info", ("hfov_deg", "DEGREES")
        info = self._last(heard.get(name))
        if info and info.k[0]:
            lens = info.distortion_model if np.any(info.d) else "no distortion"
            return Diagnosis("calibration", f"for {info.width}×{info.height}, fx {info.k[0]:.1f} px, {lens}")
        if self._settings.hfov_deg:
            return Diagnosis("calibration", f"none; hfov_deg is {self._settings.hfov_deg:g}")
        if info:
            return fault("calibration", f"K is zero on {heard[name]}; calibrate the camera", remedy)
        return self._source(drone, name, heard, remedy)

    def _height(self, drone: str, heard: Mapping[str, str]) -> Diagnosis:
        settings, topic = self._settings, heard.get("relative_altitude")
        if not topic and settings.flight_height_m:
            return Diagnosis("height", f"flight_height_m, {settings.flight_height_m:g} m")
        if not topic:
            return self._source(drone, "relative_altitude", heard, ("flight_height_m", "METRES"))
        less = f", less {heard['take_off_altitude']}" if "take_off_altitude" in heard else ""
        return Diagnosis(
            "height", f"from {topic}{less}, plus ground_offset_m ({settings.ground_offset_m:g} m)"
        )

    def _ahead_s(self, topic: str) -> float | None:
        heard = self._heard.get(topic)
        return statistics.median(heard.ahead_s) if heard and heard.ahead_s else None

    def _clocks(self, heard: Mapping[str, str]) -> Iterator[Diagnosis]:
        ahead = {topic: s for topic in heard.values() if (s := self._ahead_s(topic)) is not None}
        if ahead:
            stamps = ", ".join(
                f"{_WORDS[name]} {ahead[topic]:+.2f} s" for name, topic in heard.items() if topic in ahead
            )
            text = f"stamps against the time of {'recording' if self._totals else 'arrival'}: {stamps}"
            if (apart_s := max(ahead.values()) - min(ahead.values())) > _SAME_CLOCK_S:
                yield fault("clocks", f"{text}. They are {apart_s:.1f} s apart; stamp all from one clock")
            else:
                yield Diagnosis("clocks", text)
        if unstamped := [topic for topic in heard.values() if self._heard[topic].unstamped]:
            yield Diagnosis("clocks", f"stamps are zero on {', '.join(unstamped)}; times of arrival stand in")

    def _fleet_clocks(self) -> Iterator[Diagnosis]:
        images = [topic for topic, (_, name) in self._routing.routes.items() if name in SENSORS]
        ahead = [s for topic in images if (s := self._ahead_s(topic)) is not None]
        if len(self._routing.drones) > 1 and ahead and (apart_s := max(ahead) - min(ahead)) > _SAME_CLOCK_S:
            yield fault(
                "clocks", f"the drones' are {apart_s:.1f} s apart, so only frames with poses are fused"
            )

    def _placing(self, drone: str, sensor: str) -> Iterator[Diagnosis]:
        frames, subject = self._frames[drone, sensor], f"{_WORDS[sensor]} frames"
        views = [info.view for info, _ in frames if info.view]
        if views:
            view = sorted(views, key=lambda view: view.gsd_m)[len(views) // 2]
            width_m, length_m = np.multiply(view.size, view.gsd_m)
            height = f" from {view.pose.height_m:.0f} m" if isinstance(view, CameraView) else ""
            yield Diagnosis(
                subject,
                f"{len(views)} of {len(frames)} tried are placed: "
                f"{width_m:.0f}×{length_m:.0f} m{height}, {view.gsd_m:.2f} m to the pixel",
            )
        for cause, count in commonest(why for _, why in frames if why):
            yield Diagnosis(
                subject, f"{count} of {len(frames)} tried are not mapped: {cause}", is_fault=not views
            )


def _could_be(name: str, topic: str) -> bool:
    """A bare number or string could be anything, so only its name can recommend it."""
    words = ("rel_alt", "relative_alt", "agl", "height") if name == "relative_altitude" else ("footprint",)
    is_sonar = topic.endswith("psdk_ros2/height_above_ground")
    return any(word in topic.lower() for word in words) and not is_sonar
