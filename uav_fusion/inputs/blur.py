"""Tell a video frame that is smeared, as in a turn, from those before it."""

import statistics
from collections import deque

import cv2
import numpy as np

from uav_fusion.imaging.arrays import to_uint8
from uav_fusion.imaging.sharpness import is_blurred, sharpness

_WORKING_PX, _LEAST_SIDE_PX = 500, 112
_HISTORY_S = 20


class BlurWatch:
    def __init__(self) -> None:
        self._history: deque[float] = deque(maxlen=_HISTORY_S)
        self._second: int | None = None

    def is_blurred(self, image: np.ndarray, stamp_ns: int) -> bool:
        if min(image.shape[:2]) < _LEAST_SIDE_PX or image.dtype.kind == "c":
            return False
        own = sharpness(_small_grey(image))
        usual = statistics.median(self._history or [own])
        if stamp_ns // 10**9 != self._second:
            self._second = stamp_ns // 10**9
            self._history.append(own)
        # Each second's best, or a shake that falls on its first frame would come to seem usual.
        self._history[-1] = max(self._history[-1], own)
        return is_blurred(own, usual)


def _small_grey(image: np.ndarray) -> np.ndarray:
    """Green, reduced by a whole factor, which takes a tenth of the time of any other."""
    green = image if image.ndim == 2 else cv2.extractChannel(image, 1)
    share = 1 / max(1, min(round(max(green.shape) / _WORKING_PX), min(green.shape) // 16))
    return to_uint8(cv2.resize(green, None, fx=share, fy=share, interpolation=cv2.INTER_AREA))
