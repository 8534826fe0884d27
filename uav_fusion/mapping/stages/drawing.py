"""The stages that make the surface, and the mosaics on it."""

from functools import partial

import numpy as np

from uav_fusion.imaging.sensors import SENSORS
from uav_fusion.mapping.ortho.tile_codec import encode_tile
from uav_fusion.mapping.plane import CELL_M, grow, square_box, squares_under
from uav_fusion.mapping.stages.invalidation import invalidate_cells
from uav_fusion.mapping.stages.stage import Stage
from uav_fusion.mapping.store.tiles import QUICK, EncodedTile
from uav_fusion.mapping.store.work import Task
from uav_fusion.mapping.surface_fit import fit_cell
from uav_fusion.mapping.workshop import Workshop

# A change of height moves the picture by a third as much, or less. This many pixels of height are let pass.
_LIVE_TOLERANCE_PX, _FINAL_TOLERANCE_PX = 5.0, 0.5
_CHANGED_SHARE = 0.01


def _read_dem(shop: Workshop, task: Task) -> np.ndarray:
    assert shop.dem
    step_m = shop.store.surface.step_m
    side = round(CELL_M / step_m) + 1
    return shop.dem.heights(
        shop.store.derived.plane.epsg, task.x * CELL_M, task.y * CELL_M, step_m, (side, side)
    )


def _keep_dem(shop: Workshop, task: Task, heights_m: np.ndarray) -> None:
    store = shop.store
    if np.isfinite(heights_m).any() and store.derived.fact("dem_zero_m", None) is None:
        store.derived.note("dem_zero_m", round(float(np.nanmedian(heights_m))))
    store.surface.put("dem", task.square, heights_m - store.derived.fact("dem_zero_m"))
    store.work.mark("surface", [task.square])


def _keep_surface(shop: Workshop, task: Task, heights_m: np.ndarray) -> None:
    store, cell = shop.store, square_box(task.square, CELL_M)
    nodes = np.indices(heights_m.shape)[::-1].reshape(2, -1).T * store.surface.step_m + cell[:2]
    is_final = store.derived.fact("final")
    tolerance_px = _FINAL_TOLERANCE_PX if is_final else _LIVE_TOLERANCE_PX
    before_m = store.surface.over(grow(cell, 1)).height(nodes)
    changed = nodes[
        np.abs(before_m - heights_m.ravel()) > tolerance_px * (shop.mosaics["optical"].gsd_m or 0.1)
    ]
    is_changed = len(changed) > _CHANGED_SHARE * len(nodes)
    if is_changed or is_final or not store.surface.has("fitted", task.square):
        store.surface.put("fitted", task.square, heights_m)
    if not is_changed:
        return
    for mosaic in shop.mosaics.values():
        if mosaic.gsd_m:
            squares = set(map(tuple, (changed // mosaic.side_m(0)).astype(int).tolist()))
            if mosaic.side_m(0) < 2 * store.surface.step_m:
                squares = set(squares_under(cell, mosaic.side_m(0)))
            mosaic.repaint(filter(mosaic.tiles.has, squares))
    invalidate_cells(shop, store.elements.merged_among([task.square]), pictures=True)


def _draw(layer: str, shop: Workshop, task: Task) -> tuple[float, EncodedTile]:
    mosaic = shop.mosaics[layer]
    gsd_m = mosaic.gsd_m
    return gsd_m, encode_tile(mosaic.tile(task.level, task.square)) if task.level else mosaic.paint(
        shop.orthorectifier, task.square
    )


def _keep_tile(layer: str, shop: Workshop, task: Task, result: tuple[float, EncodedTile]) -> None:
    mosaic, (gsd_m, tile) = shop.mosaics[layer], result
    if gsd_m != mosaic.gsd_m:
        shop.store.work.mark(task.stage, [task.square], task.level)
        return
    mosaic.put(task.level, {task.square: tile})
    if not (task.level or shop.store.work.has(task.stage, task.square)):
        mosaic.tiles.remove(QUICK, task.square)


STAGES = {
    "dem": Stage("reading the DEM", _read_dem, _keep_dem),
    "surface": Stage(
        "fitting the surface", lambda shop, task: fit_cell(shop.store, task.square), _keep_surface
    ),
    **{
        f"{verb} {layer}": Stage(f"{doing} {layer}", partial(_draw, layer), partial(_keep_tile, layer))
        for verb, doing in (("paint", "painting"), ("overview", "reducing"))
        for layer in SENSORS
    },
}
