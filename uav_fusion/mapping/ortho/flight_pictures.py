"""The ground as one flight saw it. The mosaics hold only the newest view, so this is drawn on request."""

import threading
from collections.abc import Sequence

import cv2
import numpy as np

from uav_fusion.geo import corner_pixels
from uav_fusion.geo.homography import transform_points
from uav_fusion.mapping.ortho.mosaic import clear_fringe
from uav_fusion.mapping.ortho.orthorectifier import Orthorectifier
from uav_fusion.mapping.ortho.warp_grid import STEP_PX
from uav_fusion.mapping.plane import Bounds, GroundGrid, grow
from uav_fusion.mapping.posed_frame import PosedFrame
from uav_fusion.mapping.store import Store

_FRAMES = 6
# From far away, a flight is still drawn this many pixels across, so that its frames are not stepped over.
_LEAST_PX = 128


class FlightPictures:
    """For any thread."""

    def __init__(self, store: Store) -> None:
        self._store, self._orthorectifier, self._lock = store, Orthorectifier(store), threading.Lock()

    def frames(self, flight: int, sensor: str, box: Bounds) -> list[PosedFrame]:
        return self._store.poses.over(box, _FRAMES, flight=flight, sensor=sensor, has_picture=True)

    def read(self, flight: int, sensor: str, to_metres: np.ndarray, size: tuple[int, int]) -> np.ndarray:
        """As `Mosaic.read`."""
        corners = transform_points(to_metres, corner_pixels(size))
        pixel_m = float(np.linalg.norm(corners[3] - corners[0]) / size[0])
        box = grow((*corners.min(axis=0), *corners.max(axis=0)), pixel_m)
        if not (frames := self.frames(flight, sensor, box)):
            return np.zeros((size[1], size[0], 4), np.uint8)
        reaches = np.array([frame.reach.bounds for frame in frames])
        low, high = reaches[:, :2].min(axis=0), reaches[:, 2:].max(axis=0)
        gsd_m = min(pixel_m, (high - low).max() / _LEAST_PX)
        grid = GroundGrid.around((*np.maximum(low, box[:2]), *np.minimum(high, box[2:])), gsd_m, STEP_PX)
        flags, matrix = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, np.linalg.inv(grid.matrix) @ to_metres
        return clear_fringe(cv2.warpPerspective(self.draw(frames, grid), matrix, size, flags=flags))

    def draw(self, frames: Sequence[PosedFrame], grid: GroundGrid) -> np.ndarray:
        with self._lock:
            return self._orthorectifier.orthorectify(frames, grid)
