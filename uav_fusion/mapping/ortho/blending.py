"""Warp one picture by a grid of nodes, and add it to a weighted mean."""

import cv2
import numpy as np

from uav_fusion.jit import fast_kernel
from uav_fusion.mapping.ortho.warp_grid import STEP_PX

_OUTSIDE_PX = -1e4


def blend_in(picture: np.ndarray, nodes: np.ndarray, rgba: np.ndarray, totals: np.ndarray) -> None:
    """A node holds a pixel of the RGBA `picture`, its weight, and three gains. `totals` sum the weights."""
    left, top, width, height = cv2.boundingRect((nodes[..., 2] > 0).view(np.uint8))
    left, top, right, bottom = max(left - 1, 0), max(top - 1, 0), left + width + 1, top + height + 1
    nodes = np.nan_to_num(nodes[top:bottom, left:right], nan=_OUTSIDE_PX).astype(np.float32)
    # The step is passed in, since numba unrolls a loop of known length and then does not vectorise it.
    sources = _sources(nodes, STEP_PX, picture.shape[1], picture.shape[0])
    warped = (
        cv2.remap(picture, sources[0], sources[1], cv2.INTER_LINEAR).view("<u4").reshape(sources[0].shape)
    )
    _add(warped, nodes, STEP_PX, top, left, rgba.view("<u4").reshape(totals.shape), totals)


@fast_kernel
def _along(
    nodes: np.ndarray, row: int, column: int, value: int, down: float, step_px: int
) -> tuple[np.float32, np.float32]:
    """A value at the first pixel of a row of a block, and its change for each pixel."""
    west = nodes[row, column, value] * (1 - down) + nodes[row + 1, column, value] * down
    east = nodes[row, column + 1, value] * (1 - down) + nodes[row + 1, column + 1, value] * down
    return np.float32(west + (east - west) / (2 * step_px)), np.float32((east - west) / step_px)


@fast_kernel
def _sources(nodes: np.ndarray, step_px: int, width: int, height: int) -> np.ndarray:
    """The outer half of the picture's last pixels is drawn to their middles, so that it does not fade."""
    sources = np.empty((2, (nodes.shape[0] - 1) * step_px, (nodes.shape[1] - 1) * step_px), np.float32)
    for axis in range(2):
        last = np.float32((height if axis else width) - 1)
        for y in range(sources.shape[1]):
            row, down, out = y // step_px, (y % step_px + 0.5) / step_px, sources[axis, y]
            for column in range(nodes.shape[1] - 1):
                start, step = _along(nodes, row, column, axis, down, step_px)
                first = np.uint64(column * step_px)
                for x in range(step_px):
                    out[first + np.uint64(x)] = start + np.float32(np.int32(x)) * step
            for x in range(len(out)):
                inner = max(min(out[x], last), np.float32(0))
                out[x] = inner if abs(out[x] - inner) <= np.float32(0.5) else out[x]
    return sources


@fast_kernel
def _add(
    warped: np.ndarray,
    nodes: np.ndarray,
    step_px: int,
    top: int,
    left: int,
    mean: np.ndarray,
    totals: np.ndarray,
) -> None:
    """`warped` and `mean` have a word for each pixel. Gains change slowly, so a block's rows share theirs."""
    weights, gains = np.empty(warped.shape[1], np.float32), np.empty((3, warped.shape[1]), np.float32)
    for y in range(len(warped)):
        row, down = y // step_px, (y % step_px + 0.5) / step_px
        for column in range(nodes.shape[1] - 1):
            start, step = _along(nodes, row, column, 2, down, step_px)
            first = np.uint64(column * step_px)
            for x in range(step_px):
                weights[first + np.uint64(x)] = start + np.float32(np.int32(x)) * step
            for channel in range(3 if y % step_px == 0 else 0):
                start, step = _along(nodes, row, column, 3 + channel, 0.5, step_px)
                for x in range(step_px):
                    gains[channel, first + np.uint64(x)] = start + np.float32(np.int32(x)) * step
        out, total = mean[top * step_px + y, left * step_px :], totals[top * step_px + y, left * step_px :]
        _add_row(warped[y], weights, gains[0], gains[1], gains[2], out, total)


@fast_kernel
def _add_row(
    warped: np.ndarray,
    weights: np.ndarray,
    red: np.ndarray,
    green: np.ndarray,
    blue: np.ndarray,
    mean: np.ndarray,
    totals: np.ndarray,
) -> None:
    for x in range(len(warped)):
        new, old = warped[x], mean[x]
        weight = max(weights[x], np.float32(0)) if new >= np.uint32(0xFF000000) else np.float32(0)
        totals[x] += weight
        share = weight / (totals[x] + np.float32(1e-30))
        word = (
            _mix(old, new, 0, red[x], share)
            | _mix(old, new, 8, green[x], share)
            | _mix(old, new, 16, blue[x], share)
        )
        mean[x] = np.uint32(word | 0xFF000000) if weight > 0 else old


@fast_kernel
def _mix(old: np.uint32, new: np.uint32, shift: int, gain: np.float32, share: np.float32) -> np.int32:
    before = np.float32(np.int32(old >> shift & 255))
    value = min(np.float32(np.int32(new >> shift & 255)) * gain, np.float32(255))
    return np.int32(np.int32(before + share * (value - before) + np.float32(0.5)) << shift)
