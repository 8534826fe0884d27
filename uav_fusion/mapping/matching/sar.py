"""Register SAR frames once the optical map is known: each against the mosaic of the ground under it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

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
from uav_fusion.registration import Registration
from uav_fusion.registration.views import ViewedPicture, register_views
from uav_fusion.settings.nodes import FuserSettings

NEIGHBOURS = 3
"""How many frames on each side of a refused one are tried with it."""

_AGREEMENT_M, _AGREEMENT_PX = 1.5, 4
_FRAMES = 16
_MATCHES = 3
_LEAST_SIDE_PX = 48
_MOST_SIDE_PX = 1280
_MAX_SHIFT_M, _MAX_WARP = 100, 0.3


class _Ground(NamedTuple):
    """The optical mosaic under some radar frames, and the frames that it is made of."""

    grid: GroundGrid
    picture: ViewedPicture
    frames: list[PosedFrame]


def _ground_under(
    sars: Sequence[PosedFrame], store: Store, orthorectifier: Orthorectifier, settings: FuserSettings
) -> _Ground | None:
    footprint, sar_gsd_m = shapely.union_all([sar.footprint for sar in sars]), sars[0].picture_gsd_m
    below = store.poses.over(
        footprint.bounds, _FRAMES * min(len(sars), 2), sensor="optical", has_picture=True
    )
    shared = shapely.union_all([frame.footprint for frame in below]).intersection(footprint)
    if shared.area < (_LEAST_SIDE_PX * sar_gsd_m) ** 2:
        return None
    west, south, east, north = box = grow(shared.bounds, settings.pose_error_m / 2)
    finest_m = min(frame.picture_gsd_m for frame in below)
    gsd_m = max(finest_m, sar_gsd_m / 2, max(east - west, north - south) / _MOST_SIDE_PX)
    grid = GroundGrid.around(box, gsd_m, STEP_PX)
    view = GroundView(grid.size, store.derived.plane.to_lonlat(grid.to_metres(corner_pixels(grid.size))))
    return _Ground(
        grid, ViewedPicture(orthorectifier.picture(below, grid), "optical", grid.size, view), below
    )


def _with_neighbours(
    sar: PosedFrame,
    alone: Registration,
    grid: GroundGrid,
    store: Store,
    orthorectifier: Orthorectifier,
    settings: FuserSettings,
) -> Registration:
    """A refused guess, accepted after all if the strip of frames around it calls for the same correction.

    Successive frames share ground, and so would share a chance fit. As one strip, their ground counts once.
    """
    keys = (
        key
        for way in (store.poses.before, store.poses.after)
        for key in way(sar, NEIGHBOURS, has_picture=True)
    )
    strip = [frame.at_prior() for frame in (sar, *store.poses.among(list(keys))) if frame.prior.has_fix]
    if alone.transform is None or len(strip) < 2 or strip[0].key != sar.key:
        return alone
    if not (ground := _ground_under(strip, store, orthorectifier, settings)):
        return alone
    # Laid level, as the frame alone was.
    echoes = as_picture(orthorectifier.orthorectify(strip, ground.grid, on_surface=False))[..., 0]
    together = register_views(ground.picture, replace(ground.picture, pixels=echoes, sensor="sar"), settings)
    if not together.accepted or together.transform is None:
        return alone
    pixels = np.mgrid[0.25:0.75:3j, 0.25:0.75:3j].reshape(2, -1).T * sar.info.size
    by_strip = transform_points(together.transform, ground.grid.to_pixels(strip[0].to_ground(pixels)))
    apart_m = ground.grid.to_metres(by_strip) - grid.to_metres(transform_points(alone.transform, pixels))
    if np.linalg.norm(apart_m, axis=1).mean() > max(_AGREEMENT_M, _AGREEMENT_PX * sar.picture_gsd_m):
        return alone
    reason = f"{len(strip)} successive frames call for one correction: {together.reason}"
    return replace(alone, accepted=True, confidence=together.confidence, reason=reason)


def match_to_mosaic(
    store: Store, orthorectifier: Orthorectifier, settings: FuserSettings, key: int
) -> list[Match]:
    """One photo may show too little for the radar's coarse pixels, where many together show enough."""
    if not (sar := store.poses.get(key)) or sar.matched or not sar.shown or sar.redundant:
        return []
    if not (sar.picture_width and (ground := _ground_under([sar], store, orthorectifier, settings))):
        return []
    grid, mosaic, below = ground
    with reading_keyframe(store, key) as keyframe:
        found = register_views(mosaic, ViewedPicture.of(keyframe), settings)
    if not found.accepted:
        found = _with_neighbours(sar, found, grid, store, orthorectifier, settings)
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
