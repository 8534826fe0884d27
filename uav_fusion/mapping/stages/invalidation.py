"""The work that a change to one frame leaves on the ground under it."""

from collections.abc import Sequence

import shapely

from uav_fusion.mapping.plane import CELL_M, Square, grow, squares_touched, squares_under
from uav_fusion.mapping.posed_frame import PosedFrame
from uav_fusion.mapping.workshop import Workshop

# The archive and the DEM are read this far around a frame, to allow for its GPS error and for the relief.
_ARCHIVE_MARGIN_M, _DEM_MARGIN_M = 15, 64


def invalidate(shop: Workshop, frame: PosedFrame) -> None:
    if frame.shown and not (frame.redundant or frame.archived):
        shop.mosaics[frame.sensor].invalidate(frame)
        invalidate_cells(shop, squares_touched(frame.reach, CELL_M), pictures=frame.sensor == "optical")


def invalidate_cells(shop: Workshop, cells: Sequence[Square], *, pictures: bool) -> None:
    store = shop.store
    store.work.mark("merge", cells)
    store.work.mark("lines", cells)
    if shop.settings.archive or len(store.records.flights()) > 2 or store.derived.fact("has_archive"):
        store.work.mark("compare", cells)
    if pictures:
        store.looks.mark_due(cells)
        if shop.equipment.teacher:
            store.work.mark("look", cells)


def ask_for_sources(shop: Workshop, frame: PosedFrame) -> None:
    """The parts of the archive and of the DEM under a frame that have not been read."""
    store, box = shop.store, frame.reach.bounds
    if frame.archived or not frame.shown:
        return
    if archive := shop.archive:
        around = store.derived.plane.to_lonlat(
            shapely.get_coordinates(shapely.box(*grow(box, _ARCHIVE_MARGIN_M)))
        )
        unread = [n for n in archive.under(around) if not store.records.key_of(str(archive.frame_id(n)))]
        store.work.mark_frames("archive", unread)
    if shop.settings.dem:
        cells = squares_under(grow(box, _DEM_MARGIN_M), CELL_M)
        store.work.mark("dem", [cell for cell in cells if not store.surface.has("dem", cell)])


def take_off_map(shop: Workshop, key: int, reason: str) -> None:
    if frame := shop.store.poses.get(key):
        invalidate(shop, frame)
    shop.store.poses.refuse(key, reason)
