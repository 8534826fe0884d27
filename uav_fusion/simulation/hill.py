"""The town's hill, and what a camera sees of it."""

from typing import Any

import cv2
import numpy as np
import shapely

from uav_fusion.geo import CameraView, LocalFrame, Surface, View

_RADIUS_M = 130
_BANK_M = 10
_STEP_M = 2.5
# The summit lies within this far east and north of the town's centre, which the cameras cover.
_SUMMIT_REACH_M = (120, 60)
_CELL_PX = 8


def raise_hill(river: shapely.Polygon, relief_m: float, rng: np.random.Generator) -> Surface:
    """A round hill that falls smoothly to 0 short of the river."""
    summits = rng.uniform(-1, 1, (64, 2)) * _SUMMIT_REACH_M
    radii_m = np.minimum(shapely.distance(shapely.points(summits), river) - _BANK_M, _RADIUS_M)
    east, north = summits[radii_m.argmax()] - _RADIUS_M
    along_m = np.arange(-_RADIUS_M, _RADIUS_M + 1, _STEP_M)
    outwards = np.minimum(np.hypot(along_m, along_m[:, None]) / radii_m.max(), 1)
    return Surface(float(east), float(north), _STEP_M, relief_m * (1 + np.cos(np.pi * outwards)) / 2)


class HillView(View):
    """What a camera truly sees of a `surface` over `frame`. Its pose's height counts from the surface's 0."""

    def __init__(self, level: CameraView, surface: Surface, frame: LocalFrame) -> None:
        self.camera, self.pose, self.size = level.camera, level.pose, level.size
        self._level, self._surface, self._frame = level, surface, frame
        self._origin = np.array([*frame.to_metres((self.pose.lon, self.pose.lat))[0], self.pose.height_m])

    @property
    def frame(self) -> LocalFrame:
        return self._frame

    def _to_metres(self, pixels: np.ndarray) -> np.ndarray:
        rays = self.camera.to_rays(pixels) @ self.pose.rotation.T
        return np.where(rays[:, 2:] < 0, self._surface.intersect(self._origin, rays)[:, :2], np.nan)

    def _from_metres(self, metres: np.ndarray) -> np.ndarray:
        rays = np.column_stack([metres, self._surface.height(metres)]) - self._origin
        return self.camera.to_pixels(rays @ self.pose.rotation)

    def to_dict(self) -> dict[str, Any]:
        """The camera and its pose. A stored view holds no surface."""
        return self._level.to_dict()

    def photograph(self, picture: np.ndarray, placed: View) -> np.ndarray:
        """The frame, of a `picture` draped over the surface. One ray is traced for each cell of pixels."""
        width, height = self.size
        # A border of cells keeps the resizing from levelling off at the frame's edge.
        rows, columns = np.mgrid[-1 : height // _CELL_PX + 2, -1 : width // _CELL_PX + 2]
        centres = (np.dstack([columns, rows]) + 0.5) * _CELL_PX - 0.5
        coarse = placed.to_pixels(self.to_lonlat(centres)).reshape(centres.shape).astype(np.float32)
        fine = cv2.resize(coarse, None, fx=_CELL_PX, fy=_CELL_PX)[_CELL_PX:, _CELL_PX:]
        return cv2.remap(picture, fine[:height, :width], None, cv2.INTER_LINEAR)
