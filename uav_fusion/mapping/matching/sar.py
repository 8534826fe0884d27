"""Register SAR frames once the optical map is known: each against the mosaic of the ground under it."""

import cv2
import numpy as np
import shapely

from uav_fusion.geo import GroundView, corner_pixels
from uav_fusion.geo.homography import transform_points
from uav_fusion.mapping.ortho.orthorectifier import Orthorectifier, as_picture
from uav_fusion.mapping.ortho.warp_grid import STEP_PX
from uav_fusion.mapping.plane import GroundGrid, grow
from uav_fusion.mapping.posed_frame import PosedFrame
from uav_fusion.mapping.store import Store
from uav_fusion.messages.match import Match
from uav_fusion.registration.views import ViewedPicture, register_views
from uav_fusion.settings.nodes import FuserSettings

_FRAMES = 16
_MATCHES = 3
_LEAST_SIDE_PX = 48
_MOST_SIDE_PX = 1280


def match_to_mosaic(
    store: Store, orthorectifier: Orthorectifier, settings: FuserSettings, key: int
) -> list[Match]:
    """One photo may show too little for the radar's coarse pixels, where many together show enough."""
    sar = store.poses.among([key])[0]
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
    found = register_views(mosaic, ViewedPicture.of(store.records.keyframe(key)), settings)
    below.sort(key=lambda frame: -frame.footprint.intersection(sar.footprint).area)
    if not found.accepted or found.transform is None:
        return [Match(below[0].info, sar.info, False, None, found.confidence, found.reason)]
    to_sar = np.linalg.inv(found.transform)
    return [
        Match(frame.info, sar.info, True, _from_sar(frame, grid, to_sar), found.confidence, found.reason)
        for frame in below[:_MATCHES]
        if frame.footprint.intersects(sar.footprint)
    ]


def _from_sar(frame: PosedFrame, grid: GroundGrid, to_sar: np.ndarray) -> np.ndarray:
    """3×3 from the SAR frame's pixels to those of `frame`, given the 3×3 from the grid's to the SAR's."""
    pixels = np.mgrid[0:1:6j, 0:1:6j].reshape(2, -1).T * frame.info.size
    return cv2.findHomography(transform_points(to_sar, grid.to_pixels(frame.to_ground(pixels))), pixels)[0]
