"""A tiny flight. Mapping it compiles, or loads, the kernels that a real one will need."""

from collections.abc import Iterator

import cv2
import numpy as np
import shapely

from uav_fusion.elements import Element
from uav_fusion.geo import Camera, CameraView, LocalFrame, Pose
from uav_fusion.messages.frame import Frame, FrameId, FrameInfo
from uav_fusion.messages.keyframe import Keyframe
from uav_fusion.messages.observation import Observation

_CAMERA, _HEIGHT_M, _STEP_PX = Camera((192, 144), 200, 200, 95.5, 71.5), 60, 40


def tiny_flight() -> Iterator[tuple[Keyframe, Observation]]:
    ground = cv2.resize(np.random.default_rng(0).integers(1, 255, (50, 48, 3), np.uint8), None, fx=4, fy=4)
    for number in range(2):
        top = number * _STEP_PX
        lon, lat = LocalFrame(9, 48).to_lonlat((0, -top * _HEIGHT_M / _CAMERA.fx))[0]
        view = CameraView(_CAMERA, Pose(lon, lat, _HEIGHT_M))
        info = FrameInfo(FrameId("warm_up", "optical", "0", number), 0, _CAMERA.size, view)
        elements = [
            Element(shapely.box(40, 70 - top, 90, 110 - top), "building", 1),
            Element(shapely.LineString([(150, 0), (150, 143)]), "road", 1),
        ]
        yield Keyframe.encode(Frame(info, ground[top : top + _CAMERA.size[1]])), Observation(info, elements)
