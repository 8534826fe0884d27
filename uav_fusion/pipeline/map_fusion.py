"""Fuse SAR frames once the optical map is known: each against the mosaic of the ground under it."""

from dataclasses import replace

import cv2
import numpy as np
import shapely

from uav_fusion.geo import GroundView, corner_pixels
from uav_fusion.mapping import Mission
from uav_fusion.mapping.painting import as_picture
from uav_fusion.mapping.placement import Placement
from uav_fusion.mapping.plane import Grid, grown
from uav_fusion.mapping.projection import transformed
from uav_fusion.mapping.vantage import STEP_PX
from uav_fusion.pipeline.fuser import Fuser
from uav_fusion.pipeline.pairing import Pair
from uav_fusion.recordings.frames import Frame
from uav_fusion.recordings.keyframe import Keyframe
from uav_fusion.recordings.match import Match

_FRAMES = 16
_MATCHES = 3
_LEAST_SIDE_PX = 48
_MOST_SIDE_PX = 1280


def sar_matches(mission: Mission, fuser: Fuser, key: int) -> list[Match]:
    """One photo may show too little for the radar's coarse pixels, where many together show enough."""
    sar = mission.layout.among([key])[0]
    below = mission.layout.over(sar.footprint.bounds, _FRAMES, "sensor = 'optical' AND picture_width")
    shared = shapely.union_all([frame.footprint for frame in below]).intersection(sar.footprint)
    if shared.area < (_LEAST_SIDE_PX * sar.picture_gsd_m) ** 2:
        return []
    west, south, east, north = box = grown(shared.bounds, fuser.settings.pose_error_m / 2)
    finest_m = min(frame.picture_gsd_m for frame in below)
    gsd_m = max(finest_m, sar.picture_gsd_m / 2, max(east - west, north - south) / _MOST_SIDE_PX)
    grid = Grid.around(box, gsd_m, STEP_PX)
    view = GroundView(grid.size, mission.derived.plane.to_lonlat(grid.to_metres(corner_pixels(grid.size))))
    mosaic = Frame(
        replace(below[0].info, size=grid.size, view=view), as_picture(mission.painter.paint(below, grid))
    )
    reference = Keyframe.encode(mosaic, max_side_px=max(grid.size), quality=95)
    match = fuser.fuse(Pair(reference, mission.records.keyframe(key)))

    below.sort(key=lambda frame: -frame.footprint.intersection(sar.footprint).area)
    if not match.accepted or match.transform is None:
        return [replace(match, reference=below[0].info, transform=None)]
    to_sar = np.linalg.inv(match.transform)
    return [
        replace(match, reference=frame.info, transform=_from_sar(frame, grid, to_sar))
        for frame in below[:_MATCHES]
        if frame.footprint.intersects(sar.footprint)
    ]


def _from_sar(frame: Placement, grid: Grid, to_sar: np.ndarray) -> np.ndarray:
    """3×3 from the SAR frame's pixels to those of `frame`, given the 3×3 from the grid's to the SAR's."""
    pixels = np.mgrid[0:1:6j, 0:1:6j].reshape(2, -1).T * frame.info.size
    return cv2.findHomography(
        transformed(to_sar / to_sar[2, 2], grid.to_pixels(frame.to_ground(pixels))), pixels
    )[0]
