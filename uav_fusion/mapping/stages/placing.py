"""Give each new frame a first pose, from its own GPS, height and attitude, and leave the work to follow."""

from dataclasses import replace

import numpy as np
import shapely

from uav_fusion.errors import InputError
from uav_fusion.geo import corner_pixels
from uav_fusion.geo.views import has_fix
from uav_fusion.mapping.matching.sar import ties_of_matches
from uav_fusion.mapping.ortho.quick_look import quick_look
from uav_fusion.mapping.pictures import UnusableKeyframeError
from uav_fusion.mapping.plane import CELL_M, MAX_REACH_M, Plane, squares_touched
from uav_fusion.mapping.pose_prior import why_unmappable
from uav_fusion.mapping.posed_frame import PosedFrame
from uav_fusion.mapping.projection import LENS, POSITION, UP
from uav_fusion.mapping.stages.invalidation import ask_for_sources, invalidate, invalidate_cells, take_off_map
from uav_fusion.mapping.store import Store
from uav_fusion.mapping.store.records import ARCHIVE, Entry
from uav_fusion.mapping.workshop import Workshop
from uav_fusion.messages.frame import is_dated

TOO_FAR = f"it is over {MAX_REACH_M // 1000} km from the ground that is being mapped"

RETUNE_RATIO = 1.4
_RETUNE_GROWTH = 1.1
# No drone leaves one site and reaches another sooner. This many frames show that they are no glitch.
_TRAVEL_NS, _LEAST_FRAMES = 600 * 10**9, 3


def place(shop: Workshop, entry: Entry, *, with_quick_look: bool = False) -> PosedFrame | None:
    """Take in what has arrived of a frame. Doing it twice does no harm."""
    store, key = shop.store, entry.key
    frame, width = store.poses.get(key), store.records.picture_width(key)
    if frame and frame.picture_width not in (0, width):
        # All that was worked out from a smaller picture goes.
        invalidate(shop, frame)
        store.poses.remove(key)
        frame = None
    if frame is None or frame.picture_width != width:
        try:
            frame = replace(frame or _at_prior(shop, entry, width), picture_width=width)
        except InputError as error:
            store.poses.refuse(key, str(error))
            return None
        try:
            _show(shop, frame, with_quick_look)
        except UnusableKeyframeError as error:
            take_off_map(shop, key, error.args[0])
            return None
    elif frame.shown and not (frame.redundant or frame.archived):
        invalidate_cells(shop, squares_touched(frame.reach, CELL_M), pictures=False)
    for pair, tie in ties_of_matches(store, key).items():
        store.ties.put(pair, tie)
        store.work.mark_frames(
            "adjust", [f.key for f in store.poses.among(pair) if tie and f.sensor == "sar"]
        )
    return frame


def _show(shop: Workshop, frame: PosedFrame, with_quick_look: bool) -> None:
    store, mosaic = shop.store, shop.mosaics[frame.sensor]
    is_painted = frame.shown and frame.picture_width and not frame.archived
    store.poses.put(frame, drawn=True)
    has_grown = frame.key > _RETUNE_GROWTH * store.derived.fact(f"{frame.sensor}_retuned_at")
    if is_painted and (has_grown or not mosaic.gsd_m):
        mosaic.retune(shop.settings.mosaic_gsd_m, RETUNE_RATIO)
        store.derived.note(f"{frame.sensor}_retuned_at", frame.key)
    if is_painted and with_quick_look:
        quick_look(store, mosaic, frame)
    invalidate(shop, frame)
    ask_for_sources(shop, frame)
    store.work.mark_frames("examine" if frame.picture_width else "adjust", [frame.key])
    store.derived.note("final", False)
    if frame.archived:
        store.derived.note("has_archive", True)


def _at_prior(shop: Workshop, entry: Entry, width: int) -> PosedFrame:
    store, info = shop.store, entry.info
    # A frame with no pose at all may be of a drone whose GPS is jammed.
    is_worth_a_try = (
        not info.view and info.id.sensor == "optical" and (shop.archive or store.derived.has_plane())
    )
    if not is_worth_a_try and (problem := why_unmappable(info.view, is_photo=bool(info.name))):
        raise InputError(problem)
    if not store.derived.has_plane():
        store.derived.fix_plane(*_origin(shop, entry))
    plane, outline = store.derived.plane, shapely.polygons(corner_pixels(info.size))
    prior, archived = store.poses.describe(entry.key, width, plane)[1], entry.flight == ARCHIVE
    frame = PosedFrame(entry.key, entry.flight, info, prior, prior.pose.copy(), outline, shown=prior.has_fix)
    if archived:
        return replace(frame, archived=True, adjusted=True, accuracy_m=frame.gsd_m, anchor="the archive")
    if not prior.has_fix:
        beside = store.poses.among(store.poses.before(frame, 1) or store.poses.after(frame, 1))
        if not (beside or info.view or shop.archive or len(store.records.flights()) > 2):
            raise InputError(why_unmappable(None, is_photo=False))
        frame.pose[POSITION] = (
            beside[0].pose[POSITION] if beside else plane.to_metres((plane.lon, plane.lat))[0]
        )
    if not plane.reaches(frame.pose[POSITION]):
        raise InputError(TOO_FAR)
    # What the adjustment has learnt of the ground and of the camera holds for the next frame too.
    for last in store.poses.among(store.poses.before(frame, 1, matched=True)) if prior.camera else ():
        frame.pose[LENS] = last.pose[LENS] * (last.prior.camera == prior.camera)
        frame.pose[UP] = last.pose[UP] + frame.pose[UP] - last.prior.pose[UP]
        frame.ground[0] = min(last.ground[0], frame.pose[UP] - 0.3 * prior.pose[UP])
    return frame


def _origin(shop: Workshop, entry: Entry) -> tuple[float, float]:
    if (view := entry.info.view) and has_fix(view):
        return view.frame.lon, view.frame.lat
    if shop.archive:
        return tuple(shop.archive.middle)
    for point in shop.store.control.all():
        return point.lon, point.lat
    raise InputError("it has no GPS position")


def new_site(store: Store, entry: Entry) -> Plane | None:
    """The plane of a frame that is too far away, if it is the map that should move.

    The later site wins. Where the stamps do not tell, the one with more frames does.
    """
    if not (view := entry.info.view) or entry.key not in (strays := store.poses.refused_for(TOO_FAR)):
        return None
    plane, placed = Plane(view.frame.lon, view.frame.lat), store.poses.keys(archived=False)
    views = (store.records.entry(key).info.view for key in strays[-4 * _LEAST_FRAMES :])
    is_near = [plane.reaches(plane.to_metres((each.frame.lon, each.frame.lat))) for each in views if each]
    if sum(is_near) < min(_LEAST_FRAMES, len(placed)):
        return None
    latest_ns = max(store.records.stamps_ns(placed), default=0)
    if (
        is_dated(latest_ns)
        and is_dated(entry.info.stamp_ns)
        and abs(entry.info.stamp_ns - latest_ns) > _TRAVEL_NS
    ):
        return plane if entry.info.stamp_ns > latest_ns else None
    return plane if np.mean(is_near) * len(strays) > len(placed) else None
