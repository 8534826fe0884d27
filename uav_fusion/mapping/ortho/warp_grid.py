"""A warp grid: where a frame sees the ground, and how well, at a few nodes to interpolate between."""

from dataclasses import dataclass

import cv2
import numpy as np

from uav_fusion.mapping.plane import GroundGrid
from uav_fusion.mapping.posed_frame import PosedFrame
from uav_fusion.mapping.projection import POSITION, ground_to_rays

STEP_PX = 16
"""Between nodes. A grid's sides must be multiples of it."""

# The weight falls off over this share of a frame's shorter side, so that no seam lies along an edge.
_EDGE_BAND = 0.12
_JUST_OUTSIDE = 1e-3
_FAR_PX = 1e5

Slices = tuple[slice, slice]


@dataclass(frozen=True)
class ViewWeights:
    """At each node: the frame's pixel, its squared distance from the axis as a ray, and two weights.

    `inset` rises from almost 0 just outside the frame to 1 well inside, and is 0 further out.
    `weight` also favours fine, sharp and vertical views.
    """

    pixels: np.ndarray
    off_axis: np.ndarray
    inset: np.ndarray
    weight: np.ndarray

    @property
    def is_inside(self) -> np.ndarray:
        return self.inset > _JUST_OUTSIDE


class WarpGrid:
    """The middles of a grid's blocks of pixels, and of one more block all round."""

    def __init__(self, grid: GroundGrid) -> None:
        step_m = grid.gsd_m * STEP_PX
        size = grid.size[0] // STEP_PX + 2, grid.size[1] // STEP_PX + 2
        self.nodes = GroundGrid(grid.west - step_m, grid.north + step_m, step_m, size)
        self._metres = self.nodes.to_metres(np.indices(self.nodes.shape)[::-1].reshape(2, -1).T)

    def view_weights(self, frame: PosedFrame) -> ViewWeights:
        shape = self.nodes.shape
        border = self.nodes.to_pixels(frame.border).clip(-_FAR_PX, _FAR_PX)
        near = cv2.fillPoly(np.zeros(shape, np.uint8), [(border * 16).round().astype(np.int32)], 1, shift=4)
        near = cv2.dilate(near, np.ones((5, 5), np.uint8)).ravel() > 0

        rays, pixels = np.zeros((near.size, 2)), np.full((near.size, 2), -_FAR_PX)
        rays[near] = ground_to_rays(frame.pose, self._metres[near]).clip(-20, 20)
        pixels[near] = np.nan_to_num(frame.camera.to_pixels(rays[near]), nan=-_FAR_PX)
        normals, offsets = frame.edges
        depth_px = (pixels @ normals.T - offsets).min(axis=1)
        inset = np.clip(depth_px / (_EDGE_BAND * min(frame.info.size)), _JUST_OUTSIDE, 1) * near
        # Nodes at the rim of those worked out have neighbours with no pixel to interpolate towards.
        inset *= cv2.erode(near.reshape(shape).view(np.uint8), np.ones((3, 3), np.uint8)).ravel()

        slant = 1 + np.square(self._metres - frame.pose[POSITION]).sum(axis=1) / frame.height_m**2
        weight = np.sqrt(inset * (2 - inset) * frame.sharpness) / (slant * frame.picture_gsd_m)
        return ViewWeights(
            pixels.reshape(*shape, 2),
            np.square(rays).sum(axis=1).reshape(shape),
            inset.reshape(shape),
            weight.reshape(shape),
        )

    def extent(self, wanted: np.ndarray) -> tuple[Slices, Slices]:
        """The nodes to `interpolate` to reach all that the `wanted` ones touch, and the pixels they give."""
        x, y, width, height = cv2.boundingRect(wanted.view(np.uint8))
        ranges = [
            (max(start - 2, 0), min(start + length + 2, limit))
            for start, length, limit in zip((y, x), (height, width), wanted.shape, strict=True)
        ]
        rows, columns = (slice(start, stop) for start, stop in ranges)
        pixel_rows, pixel_columns = (slice(start * STEP_PX, (stop - 2) * STEP_PX) for start, stop in ranges)
        return (rows, columns), (pixel_rows, pixel_columns)

    @staticmethod
    def interpolate(values: np.ndarray) -> np.ndarray:
        """Values at a rectangle of nodes, interpolated over the blocks of all but its outermost."""
        fine = cv2.resize(values.astype(np.float32), None, fx=STEP_PX, fy=STEP_PX)
        return fine[STEP_PX:-STEP_PX, STEP_PX:-STEP_PX]
