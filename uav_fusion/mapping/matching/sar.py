"""Register SAR frames once the optical map is known: each against the mosaic of the ground under it."""

import cv2
import numpy as np
import shapely

from uav_fusion.geo import GroundView, corner_pixels
from uav_fusion.geo.homography import transform_points
from uav_fusion.mapping.matching.two_views import tie_points_of
from uav_fusion.mapping.ortho.orthorectifier import Orthorectifier, as_picture
from uav_fusion.mapping.ortho.warp_grid import STEP_PX
from uav_fusion.mapping.pictures import reading_keyframe
from uav_fusion.mapping.plane import GroundGrid, grow
from uav_fusion.mapping.posed_frame import PosedFrame
from uav_fusion.mapping.store import Store
from uav_fusion.mapping.tie_points import KeyPair, TiePoints
from uav_fusion.messages.match import Match
from uav_fusion.registration.views import ViewedPicture, register_views
from uav_fusion.settings.nodes import FuserSettings

_FRAMES = 16
_MATCHES = 3
_LEAST_SIDE_PX = 48
_MOST_SIDE_PX = 1280
_MAX_SHIFT_M, _MAX_WARP = 100, 0.3


def match_to_mosaic(
    store: Store, orthorectifier: Orthorectifier, settings: FuserSettings, key: int
) -> list[Match]:
    """One photo may show too little for the radar's coarse pixels, where many together show enough."""
    if not (sar := store.poses.get(key)) or sar.matched or not sar.shown or sar.redundant:
        return []
    below = store.poses.over(sar.footprint.bounds, _FRAMES, sensor="optical", has_picture=True)
    shared = shapely.union_all([frame.footprint for frame in below]).intersection(sar.footprint)
    if shared.area < (_LEAST_SIDE_PX * sar.picture_gsd_m) ** 2:
        return []
    west, south, east, north = box = grow(shared.bounds, settings.pose_error_m / 2)
    finest_m = min(frame.picture_gsd_m for frame in below)
    gsd_m = max(finest_m, sar.picture_gsd_m / 2, max(east - west, north - south) / _MOST_SIDE_PX)
    grid = GroundGrid.around(box, gsd_m, STEP_PX)
    view = GroundView(grid.size, store.derived.plane.to_lonlat(grid.to_metres(corner_pixels(grid.size))))
    mosaic = ViewedPicture(as_picture(orthorectifier.orthorectify(below, grid)), "optical", grid.size, view)
    with reading_keyframe(store, key) as keyframe:
        picture = ViewedPicture.of(keyframe)
    found = register_views(mosaic, picture, settings)
    below.sort(key=lambda frame: -frame.footprint.intersection(sar.footprint).area)
    if not found.accepted or found.transform is None:
        return [Match(below[0].info, sar.info, False, None, found.confidence, found.reason)]
    to_sar = np.linalg.inv(found.transform)
    return [
        Match(
            frame.info,
            sar.info,
            True,
            _from_sar(store.surface.drape(frame), grid, to_sar),
            found.confidence,
            found.reason,
        )
        for frame in below[:_MATCHES]
        if frame.footprint.intersects(sar.footprint)
    ]


def _from_sar(frame: PosedFrame, grid: GroundGrid, to_sar: np.ndarray) -> np.ndarray:
    """3×3 from the SAR frame's pixels to those of `frame`, given the 3×3 from the grid's to the SAR's."""
    pixels = np.mgrid[0:1:6j, 0:1:6j].reshape(2, -1).T * frame.info.size
    return cv2.findHomography(transform_points(to_sar, grid.to_pixels(frame.to_ground(pixels))), pixels)[0]


def ties_of_matches(store: Store, key: int) -> dict[KeyPair, TiePoints | None]:
    """Of the frame's new matches with a radar. Two optical frames get better ones from features."""
    found = {}
    for reference, moving, transform in store.records.accepted_matches(key):
        pair, first, second = (reference, moving), store.poses.get(reference), store.poses.get(moving)
        if first and second and "sar" in (first.sensor, second.sensor) and not store.ties.was_tried(pair):
            tie = tie_points_of(transform, first.info.size, second.info.size)
            found[pair] = tie if tie and _is_credible(tie, first, second) else None
    return found


def _is_credible(tie: TiePoints, first: PosedFrame, second: PosedFrame) -> bool:
    """A match far from what both poses say would drag good frames after it."""
    here = first.to_ground(tie.first)
    steps = second.to_ground(tie.second) - here
    return bool(
        np.linalg.norm(steps.mean(axis=0)) < _MAX_SHIFT_M
        and steps.var(axis=0).sum() < _MAX_WARP**2 * here.var(axis=0).sum()
    )
