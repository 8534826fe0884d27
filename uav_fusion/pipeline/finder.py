"""Find a frame's elements: first its lines, which are quick, then its objects."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from uav_fusion.elements import Element
from uav_fusion.imaging.resizing import reduced, size_of
from uav_fusion.objects import built_up_areas, detect
from uav_fusion.recordings.frames import Frame
from uav_fusion.recordings.keyframe import picture_of
from uav_fusion.recordings.observation import Observation
from uav_fusion.segmentation import line_elements, segment
from uav_fusion.settings.nodes import DetectorSettings


@dataclass(frozen=True)
class Sighting:
    """What is found so far, the working picture with all the lines in its pixels, and notes for the user."""

    observation: Observation
    picture: np.ndarray
    lines: np.ndarray
    notes: Sequence[str] = ()


class Finder:
    """Safe to use from several threads."""

    def __init__(self, settings: DetectorSettings) -> None:
        self.settings = settings

    def observe(self, frame: Frame) -> Observation:
        """Everything that the settings ask for."""
        sighting = self.find_lines(frame)
        return (self.find_objects(sighting) if self.settings.find_objects else sighting).observation

    def find_lines(self, frame: Frame) -> Sighting:
        settings = self.settings
        picture = reduced(picture_of(frame, settings.sar_scale)[0], settings.max_side_px)
        found = segment(picture, kind=frame.info.id.sensor, **settings.lines.as_options())
        lines = _enlarged(line_elements(found, settings.max_lines), picture, frame.info.size)
        return Sighting(Observation(frame.info, lines, ("line",)), picture, found.lines)

    def find_objects(self, sighting: Sighting) -> Sighting:
        settings, known, picture = self.settings, sighting.observation, sighting.picture
        info = known.info
        frame_gsd_m = info.view.gsd_m if info.view else settings.gsd_m
        gsd_m = frame_gsd_m * info.size[0] / picture.shape[1] or None
        if info.id.sensor == "sar":
            objects, searched, notes = built_up_areas(picture, gsd_m), ["built_up"], []
        else:
            found = detect(picture, gsd_m, lines=sighting.lines, **settings.objects.as_options())
            objects, searched, notes = found.elements, list(found.classes), list(found.notes)
        elements = [*_enlarged(objects, picture, info.size), *known.elements]
        return replace(
            sighting, observation=Observation(info, elements, (*known.searched, *searched)), notes=notes
        )


def _enlarged(elements: list[Element], picture: np.ndarray, size: tuple[int, int]) -> list[Element]:
    """From the working picture's pixels to those of the frame, of `size`."""
    if size_of(picture) == size or not elements:
        return elements
    scale = np.divide(size, size_of(picture))
    shapes = shapely.transform([element.shape for element in elements], lambda xy: (xy + 0.5) * scale - 0.5)
    return [replace(element, shape=shape) for element, shape in zip(elements, shapes, strict=True)]
