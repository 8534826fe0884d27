"""Find each new frame's features, and its tie points with its neighbours."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import cv2
import numpy as np
import shapely

from uav_fusion.errors import InputError
from uav_fusion.geo.homography import transform_points
from uav_fusion.imaging.sharpness import BLURRED_BELOW, is_blurred, sharpness
from uav_fusion.mapping.matching.between_flights import match_by_registration
from uav_fusion.mapping.matching.features import (
    Features,
    find_features,
    match_features,
    tie_points_of,
    working_copy,
)
from uav_fusion.mapping.matching.neighbours import neighbours_of
from uav_fusion.mapping.posed_frame import PosedFrame
from uav_fusion.mapping.projection import POSITION
from uav_fusion.mapping.store import Store
from uav_fusion.mapping.tie_points import KeyPair, TiePoints
from uav_fusion.workers import WorkerPool

_MOVED_M = 5
_MAX_SHIFT_M, _MAX_WARP = 100, 0.3
_BLUR_NEIGHBOURS = 9


class FeatureMatcher:
    """When it cannot keep up, frames go on the map at their priors, and are matched later."""

    def __init__(self, store: Store, on_picture: Callable[[PosedFrame], None]) -> None:
        self._store, self._on_picture = store, on_picture

    def match(self, keys: Sequence[int], pool: WorkerPool, most: int) -> bool:
        """Look at the pictures of `keys`, and match the newest `most` frames that wait for it (-1 is all).

        Frames that gain a picture or tie points are left to be adjusted. False if no picture was looked at.
        """
        keys = [key for key in keys if not self._store.poses.was_refused(key)]
        worked = self._read_pictures(keys, pool, most)
        for key in keys:
            self._take_registrations(key)
        self._refuse_blurred()
        self.match_neighbours(self._store.poses.keys(adjusted=False), pool)
        return worked

    def match_neighbours(self, keys: Iterable[int], pool: WorkerPool) -> None:
        store = self._store
        pairs = {(min(a, b), max(a, b)) for a in keys for b in neighbours_of(a, store.poses)}
        untried = sorted((pair for pair in pairs if not store.ties.was_tried(pair)), key=lambda p: p[::-1])
        results = pool.map("matching", self._match_pair, untried)
        for pair, (tie, is_final) in zip(untried, results, strict=True):
            if tie or is_final:
                self._keep_tie(pair, tie)

    def _read_pictures(self, keys: Sequence[int], pool: WorkerPool, most: int) -> bool:
        store = self._store
        unseen = [f for f in store.poses.among(keys) if f.picture_width != store.records.picture_width(f.key)]
        with store.derived.transaction():
            for frame in (frame for frame in unseen if frame.sensor == "optical"):
                store.ties.queue(frame.key)
        due = set(store.ties.newest_queued(most))
        jobs = [(key, key in due) for key in sorted(due | {frame.key for frame in unseen})]
        for (key, is_due), found in zip(jobs, pool.map("finding features", self._examine, jobs), strict=True):
            with store.derived.transaction():
                if is_due:
                    store.ties.unqueue(key)
                if isinstance(found, str):
                    store.poses.refuse(key, found)
                elif found:
                    self._keep_frame(*found)
        return bool(jobs)

    def _examine(self, job: tuple[int, bool]) -> tuple[PosedFrame, Features | None] | str | None:
        """The frame with what its keyframe shows and, if asked, its features; or why it is of no use."""
        key, with_features = job
        frame = self._store.poses.get(key)
        if frame is None or frame.redundant:
            return None
        try:
            keyframe = self._store.records.keyframe(key)
            picture = keyframe.picture()
            outline = _data_outline(picture, keyframe.to_original) or frame.outline
        except InputError as error:
            return str(error)
        frame = replace(frame, outline=outline, picture_width=picture.shape[1])
        if frame.sensor != "optical":
            return frame, None
        small = working_copy(picture)
        frame = replace(frame, sharpness=sharpness(cv2.cvtColor(small, cv2.COLOR_RGB2GRAY)))
        return frame, find_features(small, frame.info.size) if with_features else None

    def _keep_frame(self, frame: PosedFrame, features: Features | None) -> None:
        if features:
            self._store.ties.put_features(frame.key, features.to_bytes())
        known = self._store.poses.among([frame.key])[0]
        self._store.poses.put(frame, adjusted=False)
        if frame.shown and frame.picture_width != known.picture_width:
            self._on_picture(frame)

    def _keep_tie(self, pair: KeyPair, tie: TiePoints | None) -> None:
        """The second frame must then be adjusted again or, if it is the archive's, the first."""
        store, (first, second) = self._store, pair
        with store.derived.transaction():
            store.ties.put(pair, tie)
            if tie:
                moves = first if store.poses.keys(frame=second, archived=True) else second
                store.poses.set_adjusted(moves, False)

    def _take_registrations(self, key: int) -> None:
        """SAR gets its tie points from the fuser. Two optical frames get better ones from features."""
        store = self._store
        for reference, moving, transform in store.records.accepted_matches(key):
            pair, first, second = (reference, moving), store.poses.get(reference), store.poses.get(moving)
            if first and second and "sar" in (first.sensor, second.sensor) and not store.ties.was_tried(pair):
                tie = tie_points_of(transform, first.info.size, second.info.size)
                self._keep_tie(pair, tie if tie and _is_credible(tie, first, second) else None)

    def _refuse_blurred(self) -> None:
        poses = self._store.poses
        for frame in poses.frames(adjusted=False, shown=False, has_picture=True):
            if frame.sharpness < BLURRED_BELOW:
                around = poses.nearest_in_sequence(frame, _BLUR_NEIGHBOURS)
                usual = np.median([other.sharpness for other in around if other.picture_width])
                if is_blurred(frame.sharpness, float(usual)):
                    poses.refuse(frame.key, "it is blurred")

    def _match_pair(self, pair: KeyPair) -> tuple[TiePoints | None, bool]:
        """The tie points, and whether a failure would be one even with better poses."""
        first, second = self._store.poses.among(pair)
        apart_m = np.linalg.norm(first.camera.prior[POSITION] - second.camera.prior[POSITION])
        same_flight = first.flight == second.flight
        features = (Features.from_bytes(self._store.ties.features(key)) for key in pair)
        tie = match_features(*features, moved=bool(same_flight and apart_m > _MOVED_M))
        if same_flight:
            return tie, True
        # Light differs between days, and a flight must not take on another's exposure.
        tie = tie and replace(tie, log_ratios=tie.log_ratios * np.nan)
        return tie or match_by_registration(first, second, self._store.records), first.shown and second.shown


def _data_outline(picture: np.ndarray, to_original: np.ndarray) -> shapely.Polygon | None:
    """The convex outline of a picture's data, if some of it is no-data."""
    valid = picture if picture.ndim == 2 else picture[..., 0]
    if valid.all():
        return None
    contours = cv2.findContours(np.ascontiguousarray(valid), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    points = np.vstack([*contours, np.zeros((0, 1, 2))])[:, 0]
    hull = shapely.MultiPoint(transform_points(to_original, points)).convex_hull.simplify(2)
    if hull.area < 4:
        raise InputError("its picture holds no data")
    return hull


def _is_credible(tie: TiePoints, first: PosedFrame, second: PosedFrame) -> bool:
    """A match far from what both poses say would drag good frames after it."""
    here = first.to_ground(tie.first)
    steps = second.to_ground(tie.second) - here
    return bool(
        np.linalg.norm(steps.mean(axis=0)) < _MAX_SHIFT_M
        and steps.var(axis=0).sum() < _MAX_WARP**2 * here.var(axis=0).sum()
    )
