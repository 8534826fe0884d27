"""Tie points between two optical frames, from the SIFT features that they share."""

import struct
from dataclasses import dataclass

import cv2
import numpy as np

from uav_fusion.geo.homography import transform_points
from uav_fusion.imaging.resizing import shrink_to, size_change, size_of
from uav_fusion.mapping.tie_points import MAX_TIE_POINTS, TiePoints

_PIXELS = 140_000
_LEAST_SIDE_PX = 16
_MOST = 1000
_LENGTH = 512
_RATIO = 0.88
_FIT_PX = 1.5
_FEWEST = 12


@dataclass(frozen=True)
class Features:
    """`points` are in the frame's original pixels, `step_px` of which make one of the pixels searched."""

    points: np.ndarray
    descriptors: np.ndarray
    colours: np.ndarray
    step_px: float

    def to_bytes(self) -> bytes:
        rows = np.hstack([self.points.astype("<f4").view(np.uint8), self.descriptors, self.colours])
        return struct.pack("<d", self.step_px) + rows.tobytes()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Features":
        rows = np.frombuffer(data, np.uint8, offset=8).reshape(-1, 8 + 128 + 3)
        (step_px,) = struct.unpack_from("<d", data)
        return cls(rows[:, :8].copy().view("<f4"), rows[:, 8:-3], rows[:, -3:], step_px)


def working_copy(picture: np.ndarray) -> np.ndarray:
    """In RGB, at the size at which features are looked for."""
    small = shrink_to(picture, round(np.sqrt(_PIXELS * max(picture.shape[:2]) / min(picture.shape[:2]))))
    return small if small.ndim == 3 else cv2.cvtColor(small, cv2.COLOR_GRAY2RGB)


def find_features(small: np.ndarray, size: tuple[int, int]) -> Features:
    """`small` is the working copy of a frame whose original (width, height) is `size`."""
    grey = cv2.cvtColor(small, cv2.COLOR_RGB2GRAY)
    valid = cv2.erode((grey > 0).view(np.uint8), np.ones((7, 7), np.uint8))
    # With contrast evened out, a bare field gets its share of the features beside a wood.
    even = cv2.createCLAHE(4.0, (4, 4)).apply(grey)
    sift = cv2.SIFT_create(_MOST, contrastThreshold=0.02)
    is_large_enough = min(grey.shape) >= _LEAST_SIDE_PX
    found, descriptors = sift.detectAndCompute(even, valid) if is_large_enough else ((), None)
    # OpenCV's SIFT doubles the picture, and reports points a quarter of a pixel too far right and down.
    points = np.array([point.pt for point in found], float).reshape(-1, 2) - 0.25
    columns, rows = points.round().astype(int).T
    return Features(
        transform_points(size_change(size_of(small), size), points).astype(np.float32),
        _root_sift(descriptors) if descriptors is not None else np.zeros((0, 128), np.uint8),
        cv2.blur(small, (11, 11))[rows, columns],
        size[0] / small.shape[1],
    )


def _root_sift(descriptors: np.ndarray) -> np.ndarray:
    """RootSIFT (Arandjelović and Zisserman, 2012), in bytes."""
    shares = descriptors / (descriptors.sum(axis=1, keepdims=True) + 1)
    return np.minimum(_LENGTH * np.sqrt(shares) + 0.5, 255).astype(np.uint8)


def _ratio_test(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lowe's ratio test: indices of the descriptors that have one clear nearest, the clearest first."""
    # Products of these whole numbers are exact in float32, so threads cannot change the result.
    ours, theirs = first.astype(np.float32), second.astype(np.float32)
    # RootSIFT descriptors all have one length, so the largest product is the nearest.
    nearness = ours @ theirs.T
    rows, nearest, own = np.arange(len(ours)), nearness.argmax(axis=1), _LENGTH**2
    best = np.maximum(own - nearness[rows, nearest], 0)
    nearness[rows, nearest] = -np.inf
    ratios = (best + 1) / (np.maximum(own - nearness.max(axis=1), 0) + 1)
    clear = np.argsort(ratios, kind="stable")[: np.count_nonzero(ratios < _RATIO**2)]
    clear = clear[np.sort(np.unique(nearest[clear], return_index=True)[1])]
    return clear, nearest[clear]


def _spread_out(points: np.ndarray) -> np.ndarray:
    """Indices of up to `MAX_TIE_POINTS` points, taken in turn from the cells of a grid over them."""
    cells = ((points - points.min(axis=0)) / (np.ptp(points, axis=0) + 1e-3) * 5).astype(int) @ (1, 5)
    order = np.argsort(cells, kind="stable")
    turns = np.arange(len(cells)) - np.searchsorted(cells[order], cells[order])
    return order[np.argsort(turns, kind="stable")[:MAX_TIE_POINTS]]


def _is_plausible(homography: np.ndarray, points: np.ndarray, least_px: float) -> bool:
    """Ground is not mirrored or crushed between two views, and a row of points fixes no plane."""
    centre = points.mean(axis=0)
    at, *beside = transform_points(homography, centre + np.eye(3, 2, -1))
    most, least = np.linalg.svd(beside - at, compute_uv=False)
    breadth_px = np.linalg.svd(points - centre, compute_uv=False)[1] / np.sqrt(len(points))
    return bool(np.linalg.det(beside - at) > 0 and most < 2.5 * least and breadth_px > least_px)


def match_features(first: Features, second: Features, *, moved: bool) -> TiePoints | None:
    """If the camera `moved`, what stays at the same pixel is a caption or a part of the drone."""
    if min(len(first.points), len(second.points)) < _FEWEST:
        return None
    ours, theirs = _ratio_test(first.descriptors, second.descriptors)
    # SIFT gives one spot several features when it has several directions.
    kept = np.sort(np.unique(first.points[ours].view(np.int64), return_index=True)[1])
    if moved:
        shifts_px = np.abs(first.points[ours[kept]] - second.points[theirs[kept]]).max(axis=1)
        kept = kept[shifts_px > first.step_px]
    if len(kept) < _FEWEST:
        return None
    ours, theirs = ours[kept], theirs[kept]
    here, there = first.points[ours], second.points[theirs]
    fit, agree = cv2.findHomography(here, there, cv2.USAC_PROSAC, _FIT_PX * second.step_px, maxIters=1000)
    if fit is None or agree.sum() < _FEWEST:
        return None
    chosen = np.flatnonzero(agree)
    if not _is_plausible(fit, here[chosen], 3 * first.step_px):
        return None
    chosen = chosen[_spread_out(here[chosen])]
    colours = np.stack([first.colours[ours[chosen]], second.colours[theirs[chosen]]]).astype(float)
    colours[(colours < 8) | (colours > 245)] = np.nan
    log_ratios = np.log(colours[0] / colours[1])
    return TiePoints(here[chosen], there[chosen], (first.step_px, second.step_px), log_ratios)


def tie_points_of(
    transform: np.ndarray, first_size: tuple[int, int], second_size: tuple[int, int]
) -> TiePoints | None:
    """The tie points of a registration. `transform` takes the second frame's pixels to the first's."""
    samples = np.mgrid[0.04:0.96:12j, 0.04:0.96:12j].reshape(2, -1).T
    transform = transform * np.sign(transform[2] @ (*np.divide(second_size, 2), 1))
    in_first, in_second = samples * first_size, samples * second_size
    first = np.vstack([in_first, transform_points(transform, in_second, "far")])
    second = np.vstack([transform_points(np.linalg.inv(transform), in_first, "far"), in_second])
    inside = (first >= 0) & (first < first_size) & (second >= 0) & (second < second_size)
    shared = np.flatnonzero(inside.all(axis=1))
    if len(shared) < _FEWEST:
        return None
    chosen = shared[_spread_out(first[shared])]
    # All the points come from one fit, so together they are worth only a few measurements.
    sigma_px = max(first_size) / 150, max(second_size) / 150
    return TiePoints(first[chosen], second[chosen], sigma_px, np.full((len(chosen), 3), np.nan))
