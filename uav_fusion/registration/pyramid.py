"""One image of a pair, ready to be looked at from any angle and at any size."""

import math

import cv2
import numpy as np

from uav_fusion.geo.homography import corner_pixels, in_front, similarity, transform_points
from uav_fusion.registration.outlines import area
from uav_fusion.registration.pictures import Picture

# In a view, no-data is negative: so far below zero that no interpolation hides it.
_NO_DATA = -1e9
_LEVELS = np.arange(256)
_SAMPLE_SIDE_PX = 128
_SPREAD = 40
_AS_FLOAT = np.where(_LEVELS, _LEVELS, _NO_DATA).astype(np.float32)


class Pyramid:
    """Halvings of an 8-bit picture's brightness, in which 0 is no-data.

    Brightness is replaced by its rank, so that a sensor's tone curve or scale changes nothing.
    """

    def __init__(self, picture: Picture) -> None:
        grey, valid = picture.grey, picture.valid
        self._whole = cv2.countNonZero(valid) == valid.size
        if not self._whole:  # Resampling and JPEG leave a dark fringe beside an area of no-data.
            valid = valid & cv2.erode(cv2.dilate(valid, None), None, iterations=2)
        step = max(1, min(grey.shape) // 256)
        counts = _histogram(grey[::step, ::step], valid[::step, ::step])
        ranks = 1.5 + 254 * (np.cumsum(counts) - counts / 2) / max(counts.sum(), 1)
        ranked = cv2.LUT(grey, ranks.astype(np.uint8))
        self._levels = [ranked if self._whole else ranked * valid]

        self.kind, self.size = picture.kind, picture.size
        depth = max(0, round(math.log2(math.sqrt(grey.size) / _SAMPLE_SIDE_PX)))
        sample = self._level(depth)
        self.outline = (
            corner_pixels(self.size) if self._whole else transform_points(_from_level(depth), _hull(sample))
        )
        self.area_px = area(self.outline)

        counts = _histogram(sample, sample)
        shares = counts / max(counts.sum(), 1)
        mean = shares @ _LEVELS
        self.contrast = math.sqrt(shares @ (_LEVELS - mean) ** 2)
        # Averaging flattens speckle more than it does a photo, so both are stretched to one range again.
        self.tones = np.clip(128 + (_LEVELS - mean) * _SPREAD / max(self.contrast, 1), 0, 255).astype(np.intp)
        self.tone_counts = np.bincount(self.tones, counts, 256)

    def view(self, from_view: np.ndarray, size: tuple[int, int]) -> np.ndarray:
        """A float32 picture of this (width, height), given the transform from its pixels to the image's."""
        depth_at_middle = from_view[2] @ (size[0] / 2, size[1] / 2, 1)
        step = math.sqrt(abs(np.linalg.det(from_view) / depth_at_middle**3))
        depth = max(0, math.floor(math.log2(step / 0.8)))
        level, to_level = self._level(depth), np.linalg.solve(_from_level(depth), from_view / from_view[2, 2])
        if in_front(to_level, corner_pixels(size)):  # Only the part that is seen is made into floats.
            seen, last = transform_points(to_level, corner_pixels(size)), np.array(level.shape[::-1]) - 1
            left, top = np.clip(seen.min(axis=0), 0, last).astype(int)
            right, bottom = np.clip(seen.max(axis=0) + 1, 0, last).astype(int)
            level = level[top : bottom + 1, left : right + 1]
            to_level = similarity(shift=(-left, -top)) @ to_level
        how = {"flags": cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, "borderValue": _NO_DATA}
        if to_level[2, :2].any():
            return cv2.warpPerspective(cv2.LUT(level, _AS_FLOAT), to_level, size, **how)
        return cv2.warpAffine(cv2.LUT(level, _AS_FLOAT), to_level[:2], size, **how)

    def _level(self, depth: int) -> np.ndarray:
        while len(self._levels) <= depth:
            self._levels.append(_halve(self._levels[-1], self._whole))
        return self._levels[depth]


def _from_level(depth: int) -> np.ndarray:
    return similarity(2**depth, 0, ((2**depth - 1) / 2,) * 2)


def _histogram(picture: np.ndarray, mask: np.ndarray) -> np.ndarray:
    picture, mask = np.ascontiguousarray(picture), np.ascontiguousarray(mask)
    return cv2.calcHist([picture], [0], mask, [256], [0, 256]).ravel()


def _halve(level: np.ndarray, whole: bool) -> np.ndarray:
    """Each pixel is the mean of the valid ones under it, so that scattered no-data does not spread."""
    width, height = level.shape[1] // 2, level.shape[0] // 2
    if not width or not height:
        return np.zeros((1, 1), np.uint8)
    even = level[: 2 * height, : 2 * width]
    half = cv2.resize(even, (width, height), interpolation=cv2.INTER_AREA)
    if whole:
        return half
    valid = cv2.threshold(even, 0, 252, cv2.THRESH_BINARY)[1]
    shares = cv2.resize(valid, (width, height), interpolation=cv2.INTER_AREA)
    return cv2.divide(half, shares, scale=252)


def _hull(level: np.ndarray) -> np.ndarray:
    valid = level > 0
    rows = np.flatnonzero(valid.any(axis=1))
    if not len(rows):
        return np.zeros((0, 2))
    ends = valid.argmax(axis=1)[rows], valid.shape[1] - 1 - valid[:, ::-1].argmax(axis=1)[rows]
    points = np.column_stack([np.concatenate(ends), np.tile(rows, 2)]).astype(np.int32)
    return cv2.convexHull(points).reshape(-1, 2).astype(float)
