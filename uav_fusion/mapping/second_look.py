"""Run the teacher over each flight's finished ground, and keep its chances for the merging."""

from functools import lru_cache

import cv2
import numpy as np
import shapely

from uav_fusion.mapping.ortho.orthorectifier import Orthorectifier
from uav_fusion.mapping.plane import CELL_M, GroundGrid, Square, grow, square_box, squares_under
from uav_fusion.mapping.store import Store
from uav_fusion.objects.teacher import COARSEST_GSD_M, GSD_M, SIDE_PX, Teacher

_MARGIN_M = (SIDE_PX * GSD_M - CELL_M) / 2
_PICTURES = 12
_LEAST_M2 = 100
# The teacher's own cells are 3.5 px, so half the size loses nothing.
_KEPT_PX = SIDE_PX // 2
# Neighbouring looks overlap by two margins, across which one fades into the other.
_FADE = np.minimum(np.arange(_KEPT_PX), np.arange(_KEPT_PX)[::-1]) * GSD_M / _MARGIN_M
_WEIGHTS = np.outer(*[_FADE.clip(0.01, 1)] * 2)


def _grid_of(square: Square, side_px: int) -> GroundGrid:
    west, _, _, north = grow(square_box(square, CELL_M), _MARGIN_M)
    return GroundGrid(west, north, GSD_M * SIDE_PX / side_px, (side_px, side_px))


@lru_cache(16)
def _weighted(png: bytes) -> np.ndarray:
    look = cv2.imdecode(np.frombuffer(png, np.uint8), cv2.IMREAD_UNCHANGED) / np.float32(255)
    look *= ((look[..., 3] == 1) * _WEIGHTS)[..., None]
    return look


class SecondLook:
    """The looks that a mission holds are read whether or not there is a teacher now."""

    def __init__(self, store: Store, orthorectifier: Orthorectifier) -> None:
        self._store, self._orthorectifier = store, orthorectifier

    def look(self, teacher: Teacher, square: Square) -> dict[int, bytes]:
        """For each flight, a PNG of the three chances, whose alpha is where the flight has a picture."""
        grid, cell, found = _grid_of(square, SIDE_PX), shapely.box(*square_box(square, CELL_M)), {}
        for flight in self._store.poses.flights_over(grid.box):
            frames = self._store.poses.over(
                grid.box, _PICTURES, flight=flight, sensor="optical", has_picture=True
            )
            frames = [frame for frame in frames if frame.picture_gsd_m <= COARSEST_GSD_M]
            if shapely.union_all([frame.footprint for frame in frames]).intersection(cell).area < _LEAST_M2:
                continue
            rgba = self._orthorectifier.orthorectify(frames, grid)
            if (valid := rgba[..., 3] > 127).any():
                rgba[..., :3] = np.rint(255 * teacher.chances(rgba[..., :3], valid))
                small = cv2.resize(rgba, (_KEPT_PX, _KEPT_PX), interpolation=cv2.INTER_AREA)
                found[flight] = cv2.imencode(".png", small)[1].tobytes()
        return found

    def chances(self, flight: int, grid: GroundGrid) -> np.ndarray | None:
        """H×W×3 for the teacher's classes, and NaN where it has not looked. None if it has looked nowhere."""
        squares = squares_under(grow(grid.box, _MARGIN_M), CELL_M)
        if not (rows := self._store.looks.within(flight, squares[0], squares[-1])):
            return None
        total = np.zeros((*grid.shape, 4), np.float32)
        for x, y, png in rows:
            own = _grid_of((x, y), _KEPT_PX)
            window, part = grid.part(own.box)
            if min(part.size):
                total[window] += cv2.warpAffine(
                    _weighted(png), (np.linalg.inv(part.matrix) @ own.matrix)[:2], part.size
                )
        return total[..., :3] / np.where(total[..., 3:] > 1e-4, total[..., 3:], np.nan)
