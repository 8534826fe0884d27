"""Find a frame's elements: first its lines, which are quick, then its objects."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from uav_fusion.elements import Element
from uav_fusion.imaging.resizing import reduced, size_change, size_of
from uav_fusion.objects import built_up_areas
from uav_fusion.objects.search import Search, grid_of
from uav_fusion.objects.shapes import moved
from uav_fusion.recordings.frames import Frame
from uav_fusion.recordings.keyframe import picture_of
from uav_fusion.recordings.observation import Observation
from uav_fusion.segmentation import line_elements, segment
from uav_fusion.settings.nodes import DetectorSettings

_LEAST_SIDE_PX = 256


@dataclass(frozen=True)
class Sighting:
    """What is found so far, the working picture with all the lines in its pixels, and notes for the user."""

    observation: Observation
    picture: np.ndarray
    lines: np.ndarray
    notes: Sequence[str] = ()
    by_network: bool = False


class Finder:
    """Safe to use from several threads."""

    def __init__(self, settings: DetectorSettings) -> None:
        self.settings = settings

    def observe(self, frame: Frame) -> Observation:
        """Everything that the settings ask for."""
        sighting = self.find_lines(frame)
        return (self.find_objects(sighting) if self.settings.find_objects else sighting).observation

    def find_lines(self, frame: Frame, scale: float = 1) -> Sighting:
        """To save time, only `scale` of the working picture's size is searched."""
        settings = self.settings
        picture = reduced(picture_of(frame, settings.sar_scale)[0], settings.max_side_px)
        searched = reduced(picture, max(_LEAST_SIDE_PX, round(scale * max(picture.shape[:2]))))
        found = segment(searched, kind=frame.info.id.sensor, **settings.lines.as_options())
        lines = _enlarged(line_elements(found, settings.max_lines), searched, frame.info.size)
        in_picture = (found.lines + 0.5) * (picture.shape[1] / searched.shape[1]) - 0.5
        return Sighting(Observation(frame.info, lines, ("line",)), picture, in_picture)

    def find_objects(self, sighting: Sighting, glance_gsd_m: float = 0) -> Sighting:
        """`glance_gsd_m` is as for `Search`."""
        settings, known, picture = self.settings, sighting.observation, sighting.picture
        info = known.info
        frame_gsd_m = info.view.gsd_m if info.view else settings.gsd_m
        gsd_m = frame_gsd_m * info.size[0] / picture.shape[1] or None
        if info.id.sensor == "sar":
            objects, classes = built_up_areas(picture, gsd_m), ["built_up"]
        else:
            search = replace(Search.planned(gsd_m, settings.objects), glance_gsd_m=glance_gsd_m)
            objects = search.searched(grid_of(picture, search.gsd_m), sighting.lines).elements
            classes = list(search.classes)
            sighting = replace(sighting, notes=search.notes, by_network=bool(search.network))
        elements = [*_enlarged(objects, picture, info.size), *known.elements]
        return replace(sighting, observation=Observation(info, elements, (*known.searched, *classes)))


def _enlarged(elements: list[Element], picture: np.ndarray, size: tuple[int, int]) -> list[Element]:
    """From the working picture's pixels to those of the frame, of `size`."""
    if size_of(picture) == size or not elements:
        return elements
    return moved(elements, size_change(size_of(picture), size))
