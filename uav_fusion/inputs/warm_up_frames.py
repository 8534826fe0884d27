"""Made-up frames that take every kernel's path, so that nodes can compile before real ones come."""

import cv2
import numpy as np

from uav_fusion.geo import GroundView
from uav_fusion.messages.frame import Frame, FrameId, FrameInfo

_SIDE_PX = 256
_SIDE_DEG = 0.001


def warm_up_frames(placed: bool = False) -> list[Frame]:
    """One block of houses in colour, in grey and by radar, with a corner of no-data."""
    rng = np.random.default_rng(0)
    colour = np.full((_SIDE_PX, _SIDE_PX, 3), (70, 110, 60), np.uint8)
    for _ in range(30):
        roof = (rng.uniform(0, _SIDE_PX, 2).tolist(), rng.uniform(15, 45, 2).tolist(), rng.uniform(0, 90))
        cv2.fillConvexPoly(colour, cv2.boxPoints(roof).astype(np.int32), rng.integers(30, 250, 3).tolist())
    colour[:8, :8] = 0
    grey = cv2.cvtColor(colour, cv2.COLOR_RGB2GRAY)
    radar = (np.square(grey, dtype=np.float32) * rng.gamma(8, 1 / 8, grey.shape)).astype(np.float32)

    size = (_SIDE_PX, _SIDE_PX)
    view = GroundView(size, _SIDE_DEG * np.array([(0, 1), (0, 0), (1, 0), (1, 1)])) if placed else None
    images = [("optical", colour), ("optical", grey), ("sar", radar)]
    return [
        Frame(FrameInfo(FrameId("sample", sensor, "sample", index), 0, size, view), image)
        for index, (sensor, image) in enumerate(images)
    ]
