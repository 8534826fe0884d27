"""A warp grid: where a frame sees the ground, and how well, at a few nodes to interpolate between."""

from dataclasses import dataclass

import numpy as np

from uav_fusion.geo import Surface
from uav_fusion.jit import fast_kernel
from uav_fusion.mapping.plane import GroundGrid
from uav_fusion.mapping.posed_frame import PosedFrame

STEP_PX = 16
"""Between nodes. A grid's sides must be multiples of it."""

# The weight falls off over this share of a frame's shorter side, so that no seam lies along an edge.
_EDGE_BAND = 0.12
_JUST_OUTSIDE = 1e-3


@dataclass(frozen=True)
class ViewWeights:
    """At each node: the frame's pixel, and two weights.

    `inset` rises from almost 0 just outside the frame to 1 well inside, and is 0 further out.
    `weight` also favours fine, sharp and vertical views.
    """

    pixels: np.ndarray
    inset: np.ndarray
    weight: np.ndarray

    @property
    def is_inside(self) -> np.ndarray:
        return self.inset > _JUST_OUTSIDE


class WarpGrid:
    """The corners of a grid's blocks of pixels, on a `surface`; or with none, on each frame's own ground."""

    def __init__(self, grid: GroundGrid, surface: Surface | None) -> None:
        step_m, size = grid.gsd_m * STEP_PX, (grid.size[0] // STEP_PX + 1, grid.size[1] // STEP_PX + 1)
        self.nodes = GroundGrid(grid.west - step_m / 2, grid.north + step_m / 2, step_m, size)
        self._metres = self.nodes.to_metres(np.indices(self.nodes.shape)[::-1].reshape(2, -1).T)
        self._points = np.column_stack([self._metres, surface.height(self._metres)]) if surface else None

    def view_weights(self, frame: PosedFrame) -> ViewWeights:
        pixels = frame.pixels_of(self._metres) if self._points is None else frame.to_pixels(self._points)
        pixels, (normals, offsets) = pixels.reshape(*self.nodes.shape, 2), frame.edges
        inset = _insets(pixels, normals, offsets, _EDGE_BAND * min(frame.info.size))
        east_m, north_m = (self._metres - frame.pose[:2]).T.reshape(2, *inset.shape)
        slant = 1 + (east_m**2 + north_m**2) / frame.height_m**2
        return ViewWeights(
            pixels, inset, np.sqrt(inset * (2 - inset) * frame.sharpness) / (slant * frame.picture_gsd_m)
        )


@fast_kernel
def _insets(pixels: np.ndarray, normals: np.ndarray, offsets: np.ndarray, band_px: float) -> np.ndarray:
    """A node counts as just outside if its blocks may reach the frame."""
    height, width, _ = pixels.shape
    inset = np.zeros((height, width))
    for y in range(height):
        for x in range(width):
            u, v, depth_px = pixels[y, x, 0], pixels[y, x, 1], np.inf
            if np.isnan(u + v):
                continue
            for side in range(len(offsets)):
                depth_px = min(depth_px, normals[side, 0] * u + normals[side, 1] * v - offsets[side])
            beside, below = pixels[y, x - 1 if x else 1], pixels[y - 1 if y else 1, x]
            block_px = abs(beside[0] - u) + abs(beside[1] - v) + abs(below[0] - u) + abs(below[1] - v)
            if depth_px > -block_px:
                inset[y, x] = min(max(depth_px / band_px, _JUST_OUTSIDE), 1.0)
    return inset
