"""A frame's features, and those that two frames share."""

import struct
from dataclasses import dataclass

import cv2
import numpy as np

from uav_fusion.geo.homography import transform_points
from uav_fusion.imaging.resizing import resize, size_change, size_of
from uav_fusion.jit import kernel
from uav_fusion.mapping.matching.sift import LENGTH, detect_and_describe
from uav_fusion.messages.keyframe import Keyframe

_LEAST_PIXELS, _MOST_PIXELS = 200_000, 500_000
# A live keyframe needs fewer than a large photo, whose overlap is less, or a doubled picture.
_MOST, _FEWER, _FEWER_BELOW_PIXELS = 1000, 700, 350_000
_RATIO = 0.88


@dataclass(frozen=True)
class Features:
    """The strongest first. `points` are original pixels, `step_px` of which make one searched pixel."""

    points: np.ndarray
    descriptors: np.ndarray
    colours: np.ndarray
    step_px: float

    def only(self, chosen: np.ndarray) -> "Features":
        return Features(self.points[chosen], self.descriptors[chosen], self.colours[chosen], self.step_px)

    def to_bytes(self) -> bytes:
        rows = np.hstack([self.points.astype("<f4").view(np.uint8), self.descriptors, self.colours])
        return struct.pack("<d", self.step_px) + rows.tobytes()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Features":
        rows = np.frombuffer(data, np.uint8, offset=8).reshape(-1, 8 + 128 + 3)
        (step_px,) = struct.unpack_from("<d", data)
        return cls(rows[:, :8].copy().view("<f4"), rows[:, 8:-3], rows[:, -3:], step_px)


def working_copy(keyframe: Keyframe) -> np.ndarray:
    """In RGB, at the size at which features are looked for."""
    area = np.prod(keyframe.picture_size, dtype=float)
    picture = keyframe.picture(halvings=int(max(0, np.log(area / _LEAST_PIXELS) / np.log(4))))
    picture = picture if picture.ndim == 3 else cv2.cvtColor(picture, cv2.COLOR_GRAY2RGB)
    if (scale := np.sqrt(_MOST_PIXELS / picture[..., 0].size)) < 1:
        width, height = np.maximum(np.rint(np.multiply(size_of(picture), scale)), 1).astype(int).tolist()
        return resize(picture, (width, height))
    return picture


def find_features(
    picture: np.ndarray, size: tuple[int, int], most: int = 0, least_pixels: float = _LEAST_PIXELS
) -> Features:
    """`picture` is a copy of a frame whose original (width, height) is `size`. A small one is doubled."""
    grey = cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY)
    valid = cv2.erode((grey > 0).view(np.uint8), np.ones((9, 9), np.uint8))
    most = most or (_FEWER if _LEAST_PIXELS <= grey.size < _FEWER_BELOW_PIXELS else _MOST)
    if grey.size < least_pixels:
        grey, valid = (cv2.resize(plane, None, fx=2, fy=2) for plane in (grey, valid))
    # With contrast evened out, a bare field gets its share of the features beside a wood.
    points, descriptors = detect_and_describe(cv2.createCLAHE(4.0, (4, 4)).apply(grey), valid, most)
    in_picture = transform_points(size_change(size_of(grey), size_of(picture)), points)
    return Features(
        transform_points(size_change(size_of(grey), size), points).astype(np.float32),
        descriptors,
        _colours(picture, in_picture.astype(np.int64)),
        size[0] / grey.shape[1],
    )


@kernel
def _colours(picture: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The mean of 5×5 pixels spread around each point."""
    sums, (height, width, _) = np.zeros((len(points), 3), np.int64), picture.shape
    for index in range(len(points)):
        for y in range(points[index, 1] - 6, points[index, 1] + 7, 3):
            for x in range(points[index, 0] - 6, points[index, 0] + 7, 3):
                for channel in range(3):
                    sums[index, channel] += picture[
                        min(max(y, 0), height - 1), min(max(x, 0), width - 1), channel
                    ]
    return ((sums + 12) // 25).astype(np.uint8)


def ratio_test(first: Features, second: Features) -> tuple[np.ndarray, np.ndarray]:
    """Lowe's ratio test: indices of the features that have one clear nearest, the clearest first."""
    if min(len(first.points), len(second.points)) < 2:
        return np.zeros(0, int), np.zeros(0, int)
    # Products of these whole numbers are exact in float32, so threads cannot change the result.
    nearness = first.descriptors.astype(np.float32) @ second.descriptors.astype(np.float32).T
    # RootSIFT descriptors all have one length, so the largest product is the nearest.
    rows, nearest, own = np.arange(len(nearness)), nearness.argmax(axis=1), LENGTH**2
    best = np.maximum(own - nearness[rows, nearest], 0)
    nearness[rows, nearest] = -np.inf
    ratios = (best + 1) / (np.maximum(own - nearness[rows, nearness.argmax(axis=1)], 0) + 1)
    clear = np.argsort(ratios, kind="stable")[: np.count_nonzero(ratios < _RATIO**2)]
    clear = clear[np.sort(np.unique(nearest[clear], return_index=True)[1])]
    return clear, nearest[clear]
