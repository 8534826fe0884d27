"""Two pictures of the same ground on one grid, and the ways in which they are compared."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
import shapely

from uav_fusion.imaging.resizing import size_of
from uav_fusion.objects.grid import ImageGrid
from uav_fusion.objects.shapes import pixels_in

# Roofs lean differently from each viewpoint, so no one transform aligns them all.
_LEAN_M = 2.0
_SURROUND_M = 1.5
# Added before taking logarithms, so that noise in deep shadow counts for little.
_DARK = 25.0


@dataclass(frozen=True, eq=False)
class ImagePair:
    """`valid` is where both have data."""

    before: ImageGrid
    after: ImageGrid

    @property
    def gsd_m(self) -> float:
        return self.after.gsd_m

    @cached_property
    def valid(self) -> np.ndarray:
        return self.before.valid & self.after.valid

    @cached_property
    def evened_before(self) -> np.ndarray:
        """The earlier picture in the later one's light, judged on the ground that changed least."""
        step = 1 + int(np.sqrt(self.valid.sum() / 2**15))
        old, new = (g.picture[::step, ::step][self.valid[::step, ::step]] for g in (self.before, self.after))
        if not len(old):
            return self.before.picture
        likeness = self.local_likeness[::step, ::step][self.valid[::step, ::step]]
        steady = likeness >= min(0.6, np.quantile(likeness, 0.5))
        for _ in range(3):
            curves = np.stack([_tone_curve(old[steady, c], new[steady, c]) for c in range(3)], axis=1)
            misfit = np.abs(curves[old, (0, 1, 2)] - new).sum(axis=1)
            steady = misfit <= 2.5 * np.median(misfit[steady]) + 3
        return cv2.LUT(self.before.picture, np.rint(curves).astype(np.uint8)[None])

    @cached_property
    def colour_change(self) -> np.ndarray:
        """How far the colour moved once the light is even: 1 is a clear change. Tint counts above tone."""
        old, new = (
            np.log(cv2.GaussianBlur(picture, (0, 0), 0.8 / self.gsd_m) + np.float32(_DARK))
            for picture in (self.evened_before, self.after.picture)
        )
        axes = np.array([(0.8, 0.8, 0.8), (-3, 6, -3), (3.5, 0, -3.5)])
        return np.linalg.norm(cv2.transform(new - old, axes), axis=2) * self.valid

    @cached_property
    def local_likeness(self) -> np.ndarray:
        """The correlation of the edges within a few metres of each pixel. Light hardly affects it."""
        old, new = self._edges
        both, first, second = (
            cv2.GaussianBlur((a * b).sum(axis=2), (0, 0), 2.5 / self.gsd_m)
            for a, b in ((old, new), (old, old), (new, new))
        )
        return both / (np.sqrt(first * second) + 1e-6)

    def likeness(self, shape: shapely.Polygon, reach_m: float = _LEAN_M) -> float:
        """The correlation of the edges in and around a shape, at the best small shift: 1 is unchanged."""
        (rows, columns), inside = pixels_in(shape.buffer(_SURROUND_M / self.gsd_m, 2), size_of(self.valid))
        template, reach = self._edges[1][rows, columns] * inside[..., None], round(reach_m / self.gsd_m)
        centre = ((columns.start + columns.stop - 1) / 2, (rows.start + rows.stop - 1) / 2)
        size = (inside.shape[1] + 2 * reach, inside.shape[0] + 2 * reach)
        around = cv2.merge([cv2.getRectSubPix(plane, size, centre) for plane in self._old_planes])
        both = cv2.matchTemplate(around, template, cv2.TM_CCORR)
        energy = cv2.matchTemplate(np.square(around).sum(axis=2), inside.astype(np.float32), cv2.TM_CCORR)
        return float(np.max(both / np.sqrt(energy.clip(0) * np.square(template).sum() + 1e-6)))

    @cached_property
    def _old_planes(self) -> tuple[np.ndarray, ...]:
        return tuple(cv2.split(self._edges[0]))

    @cached_property
    def _edges(self) -> tuple[np.ndarray, np.ndarray]:
        inner = cv2.erode(self.valid.view(np.uint8), np.ones((9, 9), np.uint8))[..., None]
        return _gradient(self.before.picture) * inner, _gradient(self.after.picture) * inner


def _gradient(picture: np.ndarray) -> np.ndarray:
    """H×W×2. Strong edges are held back, so that a shadow does not outvote a roof."""
    grey = cv2.GaussianBlur(np.log(picture.mean(axis=2, dtype=np.float32) + _DARK), (0, 0), 1.0)
    dx, dy = cv2.Sobel(grey, cv2.CV_32F, 1, 0), cv2.Sobel(grey, cv2.CV_32F, 0, 1)
    return cv2.merge([dx, dy]) / np.sqrt(np.hypot(dx, dy) + 0.1)[..., None]


def _tone_curve(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """256 values that give `old` the distribution of `new`; beyond the values met, a plain gain."""
    shares = np.linspace(0.01, 0.99, 25)
    source, target = np.quantile(old, shares) + 1e-3 * shares, np.quantile(new, shares)
    brightest = target[-1] * 256 / source[-1]
    return np.interp(np.arange(256), [0, *source, 256], [0, *target, brightest]).clip(0, 255)
