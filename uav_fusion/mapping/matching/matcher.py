"""Look at each new frame's picture, and find its tie points with its neighbours. It only reads the store."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np
import shapely

from uav_fusion.errors import InputError
from uav_fusion.geo.homography import transform_points
from uav_fusion.imaging.resizing import size_change, size_of
from uav_fusion.imaging.sharpness import sharpness
from uav_fusion.mapping.matching.between_flights import match_by_registration
from uav_fusion.mapping.matching.features import Features, find_features, working_copy
from uav_fusion.mapping.matching.neighbours import is_sure
from uav_fusion.mapping.matching.two_views import match_features
from uav_fusion.mapping.pictures import reading_keyframe
from uav_fusion.mapping.posed_frame import PosedFrame
from uav_fusion.mapping.projection import POSITION
from uav_fusion.mapping.store import Store
from uav_fusion.mapping.tie_points import KeyPair, TiePoints

_MOVED_M = 5
# A feature is looked for in another frame if the poses put it within this share of that frame's side.
_POSE_SLACK = 0.12
_SHARPNESS_PIXELS = 140_000


class Examined(NamedTuple):
    outline: shapely.Polygon | None
    sharpness: float
    features: bytes | None


class FeatureMatcher:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._features = lru_cache(64)(self._load_features)

    def examine(self, frame: PosedFrame) -> Examined:
        with reading_keyframe(self._store, frame.key) as keyframe:
            picture = working_copy(keyframe)
            outline = _data_outline(picture, frame.info.size)
        if frame.sensor != "optical":
            return Examined(outline, frame.sharpness, None)
        grey = cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY)
        if (scale := np.sqrt(_SHARPNESS_PIXELS / grey.size)) < 1 and min(grey.shape) > 2:
            grey = cv2.resize(grey, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        return Examined(outline, sharpness(grey), find_features(picture, frame.info.size).to_bytes())

    def features(self, frame: PosedFrame) -> Features:
        return self._features(frame.key, frame.picture_width, frame.info.size)

    def _load_features(self, key: int, _picture_width: int, size: tuple[int, int]) -> Features:
        if stored := self._store.ties.features(key):
            return Features.from_bytes(stored)
        with reading_keyframe(self._store, key) as keyframe:
            return find_features(working_copy(keyframe), size)

    def match(self, pairs: list[KeyPair]) -> dict[KeyPair, TiePoints | None]:
        """A pair that might yet match, once its poses are better, is left out."""
        frames = {
            frame.key: frame for frame in self._store.poses.among({key for pair in pairs for key in pair})
        }
        found = {}
        for pair in filter(set(frames).issuperset, pairs):
            first, second = (frames[key] for key in pair)
            tie = self._match_features(first, second)
            if first.flight == second.flight:
                found[pair] = tie
            elif tie:
                # Light differs between days, and a flight must not take on another's exposure.
                found[pair] = replace(tie, log_ratios=tie.log_ratios * np.nan)
            elif is_sure(first) and is_sure(second):
                found[pair] = match_by_registration(first, second, self._store)
        return found

    def _match_features(self, first: PosedFrame, second: PosedFrame) -> TiePoints | None:
        apart_m = np.linalg.norm(first.prior.pose[POSITION] - second.prior.pose[POSITION])
        moved = bool(first.flight == second.flight and apart_m > _MOVED_M)
        ours, theirs = self.features(first), self.features(second)
        if is_sure(first) and is_sure(second):
            near = ours.only(_seen_by(second, first, ours)), theirs.only(_seen_by(first, second, theirs))
            tie = match_features(*near, moved=moved)
            # The sequence is what shows tags to be wrong, so there they must not limit the search.
            if tie or not self._are_in_sequence(first, second):
                return tie
        return match_features(ours, theirs, moved=moved)

    def _are_in_sequence(self, first: PosedFrame, second: PosedFrame) -> bool:
        later = max(first, second, key=lambda frame: frame.info.id.sequence)
        return self._store.poses.before(later, 1, has_picture=True) == [first.key + second.key - later.key]


def _seen_by(other: PosedFrame, own: PosedFrame, features: Features) -> np.ndarray:
    between = (
        np.linalg.solve(other.rough_homography, own.rough_homography)
        / np.array([*other.info.size, 1])[:, None]
    )
    x, y = np.abs(transform_points(between, features.points) - 0.5).T
    return np.flatnonzero(np.maximum(x, y) < 0.5 + _POSE_SLACK)


def _data_outline(picture: np.ndarray, size: tuple[int, int]) -> shapely.Polygon | None:
    """The convex outline of a picture's data, if some of it is no-data."""
    if (valid := cv2.extractChannel(picture, 0)).all():
        return None
    contours = cv2.findContours(valid, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    points = np.vstack([*contours, np.zeros((0, 1, 2))])[:, 0]
    hull = shapely.MultiPoint(
        transform_points(size_change(size_of(picture), size), points)
    ).convex_hull.simplify(2)
    if hull.area < 4:
        raise InputError("its picture holds no data")
    return hull
