"""Find a frame that has no fix, in the archive or in an earlier flight."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from uav_fusion.geo import View, corner_pixels
from uav_fusion.imaging.resizing import shrink_to
from uav_fusion.inputs.geotiff_frames import GeoTiffFrames
from uav_fusion.mapping.matching.features import Features, find_features, working_copy
from uav_fusion.mapping.matching.matcher import FeatureMatcher
from uav_fusion.mapping.matching.two_views import match_features
from uav_fusion.mapping.pictures import reading_keyframe
from uav_fusion.mapping.plane import MAX_REACH_M, grow
from uav_fusion.mapping.posed_frame import PosedFrame
from uav_fusion.mapping.store import Store
from uav_fusion.mapping.store.records import ARCHIVE
from uav_fusion.mapping.tie_points import TiePoints

# The search goes outwards from where the drone last was, or from the archive's middle.
_MOST_PIECES, _MOST_FRAMES = 100, 400
_PIECE_FEATURES = 4000
# An archive is coarser than a drone's pictures, so those are searched at these sizes.
_SIDES_PX = (400, 240)
_FEWEST = 16
# A match is doubtful if another place has this share of its points.
_RIVAL = 0.6


class Located(NamedTuple):
    """`reference` is a frame's key or, if `is_piece`, the number of a piece of the archive. It is first."""

    is_piece: bool
    reference: int
    tie: TiePoints
    place: np.ndarray


class Locator:
    def __init__(
        self, store: Store, matcher: FeatureMatcher, archive: Callable[[], GeoTiffFrames | None]
    ) -> None:
        self._store, self._matcher, self._archive = store, matcher, archive
        self._piece = lru_cache(_MOST_PIECES)(self._read_piece)

    def locate(self, frame: PosedFrame) -> Located | None:
        found = sorted(
            [*self._in_archive(frame), *self._in_earlier_flights(frame)],
            key=lambda each: -len(each.tie.first),
        )
        if not found or len(found[0].tie.first) < _FEWEST:
            return None
        best, *others = found
        side_m = max(np.ptp(best.place, axis=0))
        rivals = [
            each
            for each in others
            if np.linalg.norm(each.place.mean(axis=0) - best.place.mean(axis=0)) > side_m
        ]
        if rivals and len(rivals[0].tie.first) > _RIVAL * len(best.tie.first):
            return None
        return best._replace(tie=replace(best.tie, log_ratios=best.tie.log_ratios * np.nan))

    def _in_archive(self, frame: PosedFrame) -> Iterator[Located]:
        if not (archive := self._archive()):
            return
        with reading_keyframe(self._store, frame.key) as keyframe:
            picture = working_copy(keyframe)
        copies = [
            find_features(shrink_to(picture, side_px), frame.info.size, least_pixels=0)
            for side_px in _SIDES_PX
        ]
        plane = self._store.derived.plane
        for number in archive.nearest(plane.to_lonlat(frame.pose[:2]), _MOST_PIECES):
            features, view = self._piece(archive, number)
            ties = filter(None, (match_features(features, copy, moved=False) for copy in copies))
            if tie := max(ties, key=lambda tie: len(tie.first), default=None):
                yield Located(
                    True, number, tie, _place(tie, plane.to_metres(view.to_lonlat(tie.first)), frame)
                )

    @staticmethod
    def _read_piece(archive: GeoTiffFrames, number: int) -> tuple[Features, View]:
        piece = archive.frame(number)
        picture = piece.image if piece.image.ndim == 3 else cv2.cvtColor(piece.image, cv2.COLOR_GRAY2RGB)
        assert piece.info.view
        return find_features(picture, piece.info.size, _PIECE_FEATURES, np.inf), piece.info.view

    def _in_earlier_flights(self, frame: PosedFrame) -> Iterator[Located]:
        poses, order = self._store.poses, [flight.key for flight in self._store.records.flights()]
        for flight in set(order[: order.index(frame.flight)]) - {ARCHIVE}:
            around = grow((*frame.pose[:2], *frame.pose[:2]), MAX_REACH_M)
            keys, boxes = poses.boxes(
                around, flight=flight, sensor="optical", has_picture=True, adjusted=True
            )
            nearest = np.argsort(np.linalg.norm(boxes[:, :2] + boxes[:, 2:] - 2 * frame.pose[:2], axis=1))
            for other in poses.among(keys[nearest[:_MOST_FRAMES]].tolist()):
                if tie := match_features(
                    self._matcher.features(other), self._matcher.features(frame), moved=False
                ):
                    yield Located(
                        False, other.key, tie, _place(tie, other.to_ground(tie.first.astype(float)), frame)
                    )


def _place(tie: TiePoints, metres: np.ndarray, frame: PosedFrame) -> np.ndarray:
    """The frame's corners, by the affine map that fits the tie points."""
    fit = np.linalg.lstsq(np.column_stack([tie.second, np.ones(len(metres))]), metres, rcond=None)[0]
    return corner_pixels(frame.info.size) @ fit[:2] + fit[2]
