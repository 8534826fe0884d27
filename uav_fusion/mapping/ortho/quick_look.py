"""Show a frame's new ground at once: one warp by its prior, at a quarter of the mosaic's resolution."""

import cv2
import numpy as np
import shapely

from uav_fusion.mapping.ortho.mosaic import QUICK_PX, Mosaic
from uav_fusion.mapping.ortho.orthorectifier import Orthorectifier
from uav_fusion.mapping.ortho.tile_codec import decode_tile, encode_tile
from uav_fusion.mapping.ortho.warp_grid import STEP_PX
from uav_fusion.mapping.plane import GroundGrid, square_box, squares_touched
from uav_fusion.mapping.posed_frame import PosedFrame
from uav_fusion.mapping.store import Store
from uav_fusion.mapping.store.tiles import QUICK

_NEIGHBOURS = 8
# Its neighbours may have moved since they were drawn, so it reaches this share of its height over them.
_OVERLAP = 0.04
_MOST_TILES = 150


def quick_look(store: Store, mosaic: Mosaic, frame: PosedFrame) -> None:
    keys, boxes = store.poses.boxes(frame.footprint.bounds, flight=frame.flight, **mosaic.sources)
    keys, boxes = keys[keys != frame.key], boxes[keys != frame.key]
    nearest = keys[np.argsort(np.abs(boxes - frame.footprint.bounds).sum(axis=1))[:_NEIGHBOURS]]
    new = frame.footprint
    for other in store.poses.among(nearest.tolist()):
        new = new.difference(other.footprint)
    if new.area < 1e-3 * frame.footprint.area:
        return
    side_m = mosaic.side_m(0)
    new = new.buffer(_OVERLAP * frame.height_m, 1).intersection(frame.footprint)
    if len(squares := squares_touched(new, side_m)) > _MOST_TILES:
        return
    grid = GroundGrid.around(new.bounds, side_m / QUICK_PX, STEP_PX)
    rgba, mask = (
        Orthorectifier(store).orthorectify([frame], grid, on_surface=False),
        np.zeros(grid.shape, np.uint8),
    )
    rings = shapely.get_rings(shapely.get_parts(new))
    cv2.fillPoly(
        mask, [np.rint(grid.to_pixels(shapely.get_coordinates(ring))).astype(np.int32) for ring in rings], 1
    )
    mask &= rgba[..., 3]
    tiles = {}
    for square in squares:
        west, _, _, north = square_box(square, side_m)
        own = GroundGrid(west, north, grid.gsd_m, (QUICK_PX, QUICK_PX))
        source, target = grid.shared_with(own), own.shared_with(grid)
        if (tile := decode_tile(mosaic.tiles.get(QUICK, square), QUICK_PX, QUICK_PX)) is None:
            tile = np.zeros((QUICK_PX, QUICK_PX, 4), np.uint8)
        np.copyto(tile.view("<u4")[target], rgba.view("<u4")[source], where=mask[source][..., None] > 0)
        tiles[square] = encode_tile(tile)
    mosaic.put(QUICK, tiles)
