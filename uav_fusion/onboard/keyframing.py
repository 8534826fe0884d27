"""Choose which frames become keyframes."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from uav_fusion.geo import overlap
from uav_fusion.messages.frame import Frame, FrameInfo
from uav_fusion.messages.keyframe import Keyframe
from uav_fusion.settings.nodes import DetectorSettings

_THUMBNAIL_PX = 64
_KEPT_OVERLAP = 0.6
# Below this, waiting for a sharp frame would soon leave a gap.
_LEAST_OVERLAP = 0.35
# Unrelated thumbnails mostly correlate below the first, and a video's successive frames above the second.
_SAME_GROUND_PEAK, _SUCCESSIVE_PEAK = 0.25, 0.4
# As shares of the period.
_SHORTEST_GAP = 0.15
_SLOW_SENSOR_GAP = 0.4
# Where a video's successive frames cannot be related, as over water, more keyframes would close no gap.
_UNRELATED_GAP = 0.5
# A hovering drone's keyframes show this much of its last whole one. This many in a row are this much smaller.
_HOVERING, _MOST_REPEATS, _REPEAT_SHARE, _LEAST_REPEAT_PX = 0.9, 9, 3, 320
# The share of its picture that it may lose each second. A slow survey loses several times as much.
_HOVER_DRIFT_HZ = 0.01


@dataclass(frozen=True)
class _Chosen:
    info: FrameInfo
    thumbnail: np.ndarray
    at_s: float
    gives_way: bool


class KeyframeChooser:
    """Chooses a frame in each period, more over new ground, and every frame of a slow sensor.

    Periods are counted from the zero of the stamps, so drones whose clocks agree choose the same
    moments, and their keyframes can be paired by stamp.

    A blurred frame is passed over while a sharp one may still come in time. If one is chosen all the
    same, so is the next sharp one.
    """

    def __init__(self, settings: DetectorSettings) -> None:
        self.settings = settings
        self._chosen: dict[str, _Chosen] = {}
        self._whole: dict[str, tuple[_Chosen, int]] = {}
        self._previous_s: dict[str, float] = {}
        self._last_seen: dict[str, np.ndarray] = {}
        # The period, and the time on the steady clock, at which a sensor began to wait for a sharp frame.
        self._put_off: dict[str, tuple[float, float]] = {}

    def wants(self, frame: Frame, now_s: float | None = None) -> bool:
        """`now_s`, a steady clock, keeps keyframes coming when stamps stand still. Recordings need none."""
        sensor, stamp_s = frame.info.id.sensor, frame.info.stamp_s
        now_s = stamp_s if now_s is None else now_s
        step_s = abs(stamp_s - self._previous_s.get(sensor, stamp_s))
        self._previous_s[sensor] = stamp_s
        last = self._chosen.get(sensor)
        if last and sensor not in self._put_off and not self._is_due(last, frame, step_s, now_s):
            return False
        if last and frame.gives_way and self._puts_off(last, frame, step_s, now_s):
            return False
        self._put_off.pop(sensor, None)
        self._chosen[sensor] = _Chosen(frame.info, _thumbnail(frame.image), now_s, frame.gives_way)
        return True

    def repeats(self, frame: Frame) -> bool:
        """Whether the keyframe just chosen shows nothing new, by its pose and by its picture."""
        sensor = frame.info.id.sensor
        chosen = self._chosen[sensor]
        whole, count = self._whole.get(sensor, (chosen, _MOST_REPEATS))
        views = whole.info.view, frame.info.view
        least_shared = max(_HOVERING, 1 - _HOVER_DRIFT_HZ * (chosen.at_s - whole.at_s))
        repeats = bool(
            count < _MOST_REPEATS
            and not whole.gives_way
            and views[0]
            and views[1]
            and min(overlap(views[0], views[1]), overlap(views[1], views[0])) > _HOVERING
            and _shared_picture(whole.thumbnail, chosen.thumbnail) > least_shared
        )
        self._whole[sensor] = (whole, count + 1) if repeats else (chosen, 0)
        return repeats

    def encode(self, frame: Frame, max_bytes: float = math.inf, *, small: bool = False) -> Keyframe:
        settings, side_px = self.settings, self.settings.keyframe_side_px
        return Keyframe.encode(
            frame,
            max_side_px=min(side_px, max(_LEAST_REPEAT_PX, side_px // _REPEAT_SHARE)) if small else side_px,
            quality=settings.keyframe_quality,
            sar_scale=settings.sar_scale,
            max_bytes=max_bytes,
        )

    def _puts_off(self, last: _Chosen, frame: Frame, step_s: float, now_s: float) -> bool:
        """Whether a keyframe that is due can wait for the next frame, which may come a little late."""
        period_s, stamp_s = self.settings.keyframe_period_s, frame.info.stamp_s
        period, since_s = self._put_off.setdefault(frame.info.id.sensor, (stamp_s // period_s, now_s))
        return (
            step_s < _SLOW_SENSOR_GAP * period_s
            and (stamp_s + 1.5 * step_s) // period_s == period
            and now_s - since_s < period_s
            and _shared_ground(last, frame) >= _LEAST_OVERLAP
        )

    def _is_due(self, last: _Chosen, frame: Frame, step_s: float, now_s: float) -> bool:
        period_s, stamp_s = self.settings.keyframe_period_s, frame.info.stamp_s
        if stamp_s // period_s != last.info.stamp_s // period_s or step_s >= _SLOW_SENSOR_GAP * period_s:
            return True
        if last.gives_way and not frame.gives_way:
            return True
        waited_s = now_s - last.at_s
        # Live, a period's first frame may come a little late; it must not lose its turn to the one before.
        if waited_s >= (period_s if stamp_s == last.info.stamp_s else (1 + _SHORTEST_GAP) * period_s):
            return True
        gap = max(waited_s, abs(stamp_s - last.info.stamp_s)) / period_s
        if gap < _SHORTEST_GAP:
            return False
        if (last.info.view and frame.info.view) or gap >= _UNRELATED_GAP or step_s > _SHORTEST_GAP * period_s:
            return _shared_ground(last, frame) < _KEPT_OVERLAP
        sensor, thumbnail = frame.info.id.sensor, _thumbnail(frame.image)
        before, self._last_seen[sensor] = self._last_seen.get(sensor, last.thumbnail), thumbnail
        return (
            _shared_picture(last.thumbnail, thumbnail) < _KEPT_OVERLAP
            and _shared_picture(before, thumbnail, _SUCCESSIVE_PEAK) > 0
        )


def _thumbnail(image: np.ndarray) -> np.ndarray:
    step = max(1, min(image.shape[:2]) // (3 * _THUMBNAIL_PX))
    sparse = image[::step, ::step] if image.ndim == 2 else image[::step, ::step, 1]
    values = np.log1p(np.nan_to_num(np.abs(sparse).astype(np.float32), posinf=0))
    small = cv2.resize(values, (_THUMBNAIL_PX, _THUMBNAIL_PX), interpolation=cv2.INTER_AREA)
    return (small - small.mean()) * cv2.createHanningWindow(small.shape, cv2.CV_32F)


def _shared_ground(last: _Chosen, frame: Frame) -> float:
    """The share of the last keyframe that `frame` still shows: by poses, or else by the pictures."""
    if last.info.view and frame.info.view:
        return overlap(last.info.view, frame.info.view)
    return _shared_picture(last.thumbnail, _thumbnail(frame.image))


def _shared_picture(
    before: np.ndarray, thumbnail: np.ndarray, least_peak: float = _SAME_GROUND_PEAK
) -> float:
    if max(thumbnail.std(), before.std()) < 1e-4:
        return 1.0
    shift, peak = cv2.phaseCorrelate(before, thumbnail)
    return float(np.prod(1 - np.abs(shift) / _THUMBNAIL_PX)) if peak >= least_peak else 0.0
