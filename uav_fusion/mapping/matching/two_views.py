"""Tie points: the matches between two frames that the geometry of two views of the ground allows."""

from contextlib import suppress

import cv2
import numpy as np

from uav_fusion.geo.homography import transform_points
from uav_fusion.mapping.matching.features import Features, ratio_test
from uav_fusion.mapping.tie_points import TiePoints

# In the pixels searched: how well a match must fit, and how well one is placed.
_FIT_PX, _SIGMA_PX = 1.5, 0.5
# As shares of the side: how far from one plane most of the ground lies, and how far any of it may.
_ROUGH, _PARALLAX = 0.012, 0.08
_FLAT_SHARE = 0.9
_FEWEST, _MOST, _MOST_REGISTERED = 12, 128, 24


def match_features(first: Features, second: Features, *, moved: bool) -> TiePoints | None:
    """If the camera `moved`, what stays at the same pixel is a caption or a part of the drone."""
    ours, theirs = ratio_test(first, second)
    if moved:
        kept = np.abs(first.points[ours] - second.points[theirs]).max(axis=1, initial=0) > 2 * first.step_px
        ours, theirs = ours[kept], theirs[kept]
    if (
        len(ours) < _FEWEST
        or (chosen := _inliers(first.points[ours], second.points[theirs], second.step_px)) is None
    ):
        return None
    # The strongest features are the likeliest to be chosen with other frames too, and so to make tracks.
    chosen = chosen[np.argsort(ours[chosen] + theirs[chosen], kind="stable")]
    chosen = chosen[_spread_out(first.points[ours[chosen]], _MOST)]
    first, second = first.only(ours[chosen]), second.only(theirs[chosen])
    colours = np.stack([first.colours, second.colours]).astype(float)
    colours[(colours < 8) | (colours > 245)] = np.nan
    sigma_px = _SIGMA_PX * first.step_px, _SIGMA_PX * second.step_px
    return TiePoints(first.points, second.points, sigma_px, np.log(colours[0] / colours[1]))


def _inliers(here: np.ndarray, there: np.ndarray, step_px: float) -> np.ndarray | None:
    """Those near one plane; and unless the scene is flat, on their epipolar lines.

    The fundamental matrix serves for the essential one, since the lens may not be calibrated yet.
    """
    side_px = 640 * step_px
    plane, near = cv2.findHomography(here, there, cv2.USAC_PROSAC, _ROUGH * side_px, maxIters=400)
    if (
        plane is None
        or near.sum() < _FEWEST
        or not _is_plausible(plane, here, there, near.ravel() > 0, step_px)
    ):
        return None
    parallax_px = np.linalg.norm(transform_points(plane, here) - there, axis=1)
    on_plane, possible = parallax_px < _FIT_PX * step_px, np.flatnonzero(parallax_px < _PARALLAX * side_px)
    chosen = np.flatnonzero(on_plane)
    if len(chosen) < _FLAT_SHARE * len(possible) and len(possible) >= _FEWEST:
        # OpenCV can raise when the points lie on a plane after all.
        with suppress(cv2.error):
            fit, agree = cv2.findFundamentalMat(
                here[possible], there[possible], cv2.USAC_PROSAC, _FIT_PX * step_px, 0.99, 200
            )
            if fit is not None and agree.sum() > len(chosen):
                chosen = possible[agree.ravel() > 0]
    return chosen if len(chosen) >= _FEWEST else None


def _is_plausible(
    plane: np.ndarray, here: np.ndarray, there: np.ndarray, near: np.ndarray, step_px: float
) -> bool:
    """Ground is not mirrored or crushed between two views, and a row of points fixes no plane."""
    at, *beside = transform_points(plane, here[near].mean(axis=0) + np.eye(3, 2, -1))
    most, least = np.linalg.svd(beside - at, compute_uv=False)
    breadth_px = np.linalg.svd(there[near] - there[near].mean(axis=0), compute_uv=False)[1] / np.sqrt(
        near.sum()
    )
    return bool(np.linalg.det(beside - at) > 0 and most < 2.5 * least and breadth_px > 6 * step_px)


def _spread_out(points: np.ndarray, most: int) -> np.ndarray:
    """Indices of up to `most` points, taken in turn from the cells of a grid over them."""
    cells = ((points - points.min(axis=0)) / (np.ptp(points, axis=0) + 1e-3) * 6).astype(int) @ (1, 7)
    order = np.argsort(cells, kind="stable")
    turns = np.arange(len(cells)) - np.searchsorted(cells[order], cells[order])
    return order[np.argsort(turns, kind="stable")[:most]]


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
    chosen = shared[_spread_out(first[shared], _MOST_REGISTERED)]
    # All the points come from one fit, so together they are worth only a few measurements.
    sigma_px = max(first_size) / 150, max(second_size) / 150
    return TiePoints(first[chosen], second[chosen], sigma_px, np.full((len(chosen), 3), np.nan))
