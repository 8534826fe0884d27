"""Tie points between frames whose features no longer match, as across seasons, by registration."""

import cv2
import numpy as np

from uav_fusion.geo.homography import transform_points
from uav_fusion.imaging.resizing import shrink_to, size_change, size_of
from uav_fusion.mapping.matching.two_views import tie_points_of
from uav_fusion.mapping.pictures import reading_keyframe
from uav_fusion.mapping.posed_frame import PosedFrame
from uav_fusion.mapping.store import Store
from uav_fusion.mapping.tie_points import TiePoints
from uav_fusion.registration import Prior, register

_LEAST_OVERLAP = 0.35
_POSE_ERROR_M = 15
_SIDE_PX = 512


def match_by_registration(first: PosedFrame, second: PosedFrame, store: Store) -> TiePoints | None:
    """Their present poses are the prior."""
    shared = first.footprint.intersection(second.footprint)
    if shared.area < _LEAST_OVERLAP * min(first.footprint.area, second.footprint.area):
        return None
    gsd_m = max(first.picture_gsd_m, second.picture_gsd_m, np.sqrt(shared.area) / _SIDE_PX)
    west, south, east, north = shared.bounds
    ground = np.mgrid[west:east:4j, south:north:4j].reshape(2, -1).T
    pictures, to_pictures, points = [], [], []
    for frame in (first, second):
        side_px = max(1, round(max(frame.info.size) * frame.gsd_m / gsd_m))
        with reading_keyframe(store, frame.key) as keyframe:
            halvings = max(0, int(np.log2(max(keyframe.picture_size) / side_px)))
            pictures.append(shrink_to(keyframe.picture(halvings), side_px))
        to_pictures.append(size_change(frame.info.size, size_of(pictures[-1])))
        points.append(transform_points(to_pictures[-1], frame.pixels_of(ground)))
    if not np.isfinite(points).all() or (guess := cv2.findHomography(points[1], points[0])[0]) is None:
        return None
    prior = Prior(guess, _POSE_ERROR_M / gsd_m)
    found = register(pictures[0], pictures[1], moving_kind="optical", prior=prior)
    if not found.accepted or found.transform is None:
        return None
    transform = np.linalg.inv(to_pictures[0]) @ found.transform @ to_pictures[1]
    return tie_points_of(transform, first.info.size, second.info.size)
