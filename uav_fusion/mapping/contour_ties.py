"""Tie frames whose features no longer match, as across seasons, by the registration that fuses SAR."""

import cv2
import numpy as np

from uav_fusion.fusion import Prior, register
from uav_fusion.imaging.resizing import reduced, size_change, size_of
from uav_fusion.mapping.features import Tie, tie_transform
from uav_fusion.mapping.placement import Placement
from uav_fusion.mapping.projection import ground_to_rays, transformed
from uav_fusion.mapping.records import Records

_LEAST_OVERLAP = 0.35
_POSE_ERROR_M = 15
_SIDE_PX = 512


def tie_by_contours(first: Placement, second: Placement, records: Records) -> Tie | None:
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
        pictures.append(reduced(records.keyframe(frame.key).picture(), side_px))
        to_pictures.append(size_change(frame.info.size, size_of(pictures[-1])))
        points.append(
            transformed(to_pictures[-1], frame.optics.to_pixels(ground_to_rays(frame.pose, ground)))
        )
    if not np.isfinite(points).all() or (guess := cv2.findHomography(points[1], points[0])[0]) is None:
        return None
    found = register(
        pictures[0], pictures[1], moving_kind="optical", prior=Prior(guess, _POSE_ERROR_M / gsd_m)
    )
    if not found.accepted or found.transform is None:
        return None
    transform = np.linalg.inv(to_pictures[0]) @ found.transform @ to_pictures[1]
    return tie_transform(transform, first.info.size, second.info.size)
