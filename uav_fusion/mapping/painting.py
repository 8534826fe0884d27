"""Paint a piece of ground from the frames above it."""

import threading
from collections import OrderedDict
from collections.abc import Sequence

import cv2
import numpy as np

from uav_fusion.imaging.resizing import reduced, size_of
from uav_fusion.mapping.placement import Placement
from uav_fusion.mapping.plane import Grid
from uav_fusion.mapping.records import Records
from uav_fusion.mapping.vantage import Lattice

# The higher this is, the narrower the band in which two frames are blended.
_DECISIVENESS = 50
_LEAST_SHARE = 0.02
# Of a frame from a later flight over any from an earlier one.
_NEWER_MERIT = 20.0
_CACHE_BYTES = 256 * 2**20


def as_picture(rgba: np.ndarray) -> np.ndarray:
    """RGB, in which no-data is 0 and nothing else is."""
    return np.maximum(cv2.cvtColor(rgba, cv2.COLOR_RGBA2RGB), 1) * (rgba[..., 3:] > 127)


class Painter:
    """Each pixel comes from the frame that sees it best, blended with the runner-up where they are close."""

    def __init__(self, records: Records) -> None:
        self._records = records
        self._pictures: OrderedDict[tuple[int, int, int], np.ndarray] = OrderedDict()
        self._lock = threading.Lock()

    def paint(self, frames: Sequence[Placement], grid: Grid) -> np.ndarray:
        """RGBA, with an alpha of 0 or 255."""
        if not frames:
            return np.zeros((*grid.shape, 4), np.uint8)
        lattice = Lattice(grid)
        vantages = [lattice.vantage(frame) for frame in frames]
        order = [flight.key for flight in self._records.flights()]
        merits = np.array(
            [
                np.log(np.maximum(vantage.merit, 1e-30)) + _NEWER_MERIT * order.index(frame.flight)
                for frame, vantage in zip(frames, vantages, strict=True)
            ]
        )
        shares = np.exp(_DECISIVENESS * (merits - merits.max(axis=0))) * [
            vantage.merit > 0 for vantage in vantages
        ]
        shares[shares < _LEAST_SHARE] = 0

        total = np.zeros((*grid.shape, 4), np.float32)
        for frame, vantage, share in zip(frames, vantages, shares, strict=True):
            if not share.any():
                continue
            picture = self._picture(frame, grid.gsd_m)
            nodes, pixels = lattice.extent(share > 0)
            source = (vantage.pixels[nodes] + 0.5) * np.divide(size_of(picture), frame.info.size) - 0.5
            warped = cv2.remap(picture, lattice.spread(source), None, cv2.INTER_LINEAR)
            gains = np.exp(
                np.clip(frame.tone[:3] + frame.tone[3] * vantage.off_axis[nodes][..., None], -1.5, 1.5)
            )
            weights = np.dstack([gains, np.ones(gains.shape[:2])]) * share[nodes][..., None]
            total[pixels] += cv2.multiply(warped, lattice.spread(weights), dtype=cv2.CV_32F)

        # No-data is transparent black, so the alpha channel has summed the weights.
        weight = cv2.extractChannel(total, 3) + np.float32(1e-9)
        return cv2.divide(total, cv2.merge([weight] * 4), scale=255, dtype=cv2.CV_8U)

    def _picture(self, frame: Placement, gsd_m: float) -> np.ndarray:
        """The keyframe as RGBA, reduced if it is much finer than `gsd_m`."""
        halvings = max(0, round(np.log2(gsd_m / frame.picture_gsd_m)))
        name = frame.key, frame.picture_width, halvings
        with self._lock:
            if name in self._pictures:
                self._pictures.move_to_end(name)
                return self._pictures[name]
        picture = self._records.keyframe(frame.key).picture()
        picture = reduced(picture, max(picture.shape) >> halvings or 1)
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
