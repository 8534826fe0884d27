"""Orthorectify the frames above a piece of ground, and blend them."""

import threading
from collections import OrderedDict
from collections.abc import Sequence

import cv2
import numpy as np

from uav_fusion.imaging.resizing import shrink_to, size_of
from uav_fusion.mapping.ortho.warp_grid import WarpGrid
from uav_fusion.mapping.plane import GroundGrid
from uav_fusion.mapping.posed_frame import PosedFrame
from uav_fusion.mapping.store.records import Records

# The higher this is, the narrower the band in which two frames are blended.
_DECISIVENESS = 50
_LEAST_SHARE = 0.02
# Of a frame from a later flight over any from an earlier one, but not beyond its own edge.
_NEWER_LOG_WEIGHT = 20.0
_CACHE_BYTES = 256 * 2**20


def as_picture(rgba: np.ndarray) -> np.ndarray:
    """RGB, in which no-data is 0 and nothing else is."""
    return np.maximum(cv2.cvtColor(rgba, cv2.COLOR_RGBA2RGB), 1) * (rgba[..., 3:] > 127)


class Orthorectifier:
    """Each pixel comes from the frame that sees it best, blended with the runner-up where they are close."""

    def __init__(self, records: Records) -> None:
        self._records = records
        self._pictures: OrderedDict[tuple[int, int, int], np.ndarray] = OrderedDict()
        self._lock = threading.Lock()

    def orthorectify(self, frames: Sequence[PosedFrame], grid: GroundGrid) -> np.ndarray:
        """RGBA, with an alpha of 0 or 255."""
        if not frames:
            return np.zeros((*grid.shape, 4), np.uint8)
        warp_grid = WarpGrid(grid)
        views = [warp_grid.view_weights(frame) for frame in frames]
        order = [flight.key for flight in self._records.flights()]
        log_weights = np.array(
            [
                np.log(np.maximum(view.weight, 1e-30))
                + _NEWER_LOG_WEIGHT * order.index(frame.flight) * view.is_inside
                for frame, view in zip(frames, views, strict=True)
            ]
        )
        sees = [view.weight > 0 for view in views]
        shares = np.exp(_DECISIVENESS * (log_weights - log_weights.max(axis=0))) * sees
        shares[shares < _LEAST_SHARE] = 0

        total = np.zeros((*grid.shape, 4), np.float32)
        for frame, view, share in zip(frames, views, shares, strict=True):
            if not share.any():
                continue
            picture = self._picture(frame, grid.gsd_m)
            nodes, pixels = warp_grid.extent(share > 0)
            source = (view.pixels[nodes] + 0.5) * np.divide(size_of(picture), frame.info.size) - 0.5
            warped = cv2.remap(picture, warp_grid.interpolate(source), None, cv2.INTER_LINEAR)
            log_gains = frame.gains[:3] + frame.gains[3] * view.off_axis[nodes][..., None]
            gains = np.exp(np.clip(log_gains, -1.5, 1.5))
            weights = np.dstack([gains, np.ones(gains.shape[:2])]) * share[nodes][..., None]
            total[pixels] += cv2.multiply(warped, warp_grid.interpolate(weights), dtype=cv2.CV_32F)

        # No-data is transparent black, so the alpha channel has summed the weights.
        weight = cv2.extractChannel(total, 3) + np.float32(1e-9)
        return cv2.divide(total, cv2.merge([weight] * 4), scale=255, dtype=cv2.CV_8U)

    def _picture(self, frame: PosedFrame, gsd_m: float) -> np.ndarray:
        """The keyframe as RGBA, reduced if it is much finer than `gsd_m`."""
        halvings = max(0, round(np.log2(gsd_m / frame.picture_gsd_m)))
        name = frame.key, frame.picture_width, halvings
        with self._lock:
            if name in self._pictures:
                self._pictures.move_to_end(name)
                return self._pictures[name]
        picture = self._records.keyframe(frame.key).picture()
        picture = shrink_to(picture, max(picture.shape) >> halvings or 1)
        rgba = cv2.cvtColor(picture, cv2.COLOR_GRAY2RGBA if picture.ndim == 2 else cv2.COLOR_RGB2RGBA)
        if not picture.all():
            rgba[rgba[..., 0] == 0] = 0
        with self._lock:
            self._pictures[name] = rgba
            while (
                len(self._pictures) > 64
                or sum(kept.nbytes for kept in self._pictures.values()) > _CACHE_BYTES
            ):
                self._pictures.popitem(last=False)
        return rgba
