"""Find a frame's elements as the detector's settings ask."""

from dataclasses import replace

import numpy as np

from uav_fusion.geo import GroundView
from uav_fusion.imaging.resizing import shrink_to, size_change, size_of
from uav_fusion.messages.frame import Frame, FrameInfo
from uav_fusion.messages.keyframe import Keyframe, picture_of
from uav_fusion.messages.observation import Observation
from uav_fusion.objects.extraction import Extraction, extract_lines, extract_objects
from uav_fusion.objects.network import runs_on_cpu
from uav_fusion.objects.radar_water import RadarWater, WaterTones
from uav_fusion.objects.search import ObjectSearch
from uav_fusion.settings.nodes import DetectorSettings


def observation_of(info: FrameInfo, found: Extraction) -> Observation:
    return Observation(info, [*found.objects, *found.lines] if found.objects else found.lines, found.searched)


def for_live_frames(settings: DetectorSettings) -> DetectorSettings:
    """Time is short in the air, and on a CPU the 8-bit model needs about half of it."""
    objects = settings.objects
    if (
        settings.find_objects
        and objects.precision == "auto"
        and objects.method != "rules"
        and runs_on_cpu(objects.provider)
    ):
        return replace(settings, objects=replace(objects, precision="int8"))
    return settings


class ElementFinder:
    """Safe to use from several threads. A `gsd_m` is that of the frame at its original size."""

    def __init__(self, settings: DetectorSettings) -> None:
        self.settings = settings
        self._water_tones: dict[tuple[str, str], WaterTones] = {}

    def observe(self, frame: Frame) -> Observation:
        picture, _, db_per_tone = picture_of(frame, self.settings.sar_scale)
        return self.observe_picture(frame.info, picture, frame.info.gsd_m, db_per_tone)

    def observe_picture(
        self, info: FrameInfo, picture: np.ndarray, gsd_m: float | None, db_per_tone: float = 0
    ) -> Observation:
        """`picture` is the frame in 8 bits, at any size."""
        found = self._lines_in(info, picture, db_per_tone)
        if self.settings.find_objects:
            found = self.find_objects(info, found, gsd_m)
        return observation_of(info, found)

    def find_lines(self, frame: Frame, scale: float = 1) -> Extraction:
        picture, _, db_per_tone = picture_of(frame, self.settings.sar_scale)
        return self._lines_in(frame.info, picture, db_per_tone, scale)

    def find_objects(
        self, info: FrameInfo, found: Extraction, gsd_m: float | None, single_pass_gsd_m: float = 0
    ) -> Extraction:
        picture_gsd_m = (gsd_m or self.settings.gsd_m) * found.to_image[0, 0] or None
        if info.id.sensor == "sar":
            return self._radar_objects(info, found, picture_gsd_m)
        search = ObjectSearch.plan(picture_gsd_m, self.settings.objects)
        return extract_objects(found, replace(search, single_pass_gsd_m=single_pass_gsd_m), search.gsd_m)

    def learn_water(self, keyframe: Keyframe, gsd_m: float | None) -> None:
        """Look through a radar's picture for the tones of water, before any frame of its run is searched."""
        picture = shrink_to(keyframe.picture(), self.settings.max_side_px)
        if picture_gsd_m := (gsd_m or self.settings.gsd_m) * keyframe.info.size[0] / picture.shape[1]:
            self._remember(keyframe.info, RadarWater(picture, picture_gsd_m, keyframe.db_per_tone).tones)

    def _radar_objects(self, info: FrameInfo, found: Extraction, gsd_m: float | None) -> Extraction:
        """A frame with no clear shore is judged by the tones of the clearest in its run."""
        search = ObjectSearch.plan_for_radar(gsd_m, self.settings.objects)
        beam = info.view.beam() if isinstance(info.view, GroundView) else None
        earlier = self._water_tones.get((info.id.drone, info.id.run))
        found = extract_objects(found, search, search.gsd_m, beam, earlier)
        self._remember(info, found.water_tones)
        return found

    def _remember(self, info: FrameInfo, tones: WaterTones | None) -> None:
        known = self._water_tones.get(run := (info.id.drone, info.id.run))
        if tones and not (known and known.squares >= tones.squares):
            self._water_tones[run] = tones

    def _lines_in(
        self, info: FrameInfo, picture: np.ndarray, db_per_tone: float, scale: float = 1
    ) -> Extraction:
        settings = self.settings
        picture = shrink_to(picture, settings.max_side_px)
        to_frame = size_change(size_of(picture), info.size)
        found = extract_lines(picture, info.id.sensor, to_frame, settings.lines, settings.max_lines, scale)
        return replace(found, db_per_tone=db_per_tone)
