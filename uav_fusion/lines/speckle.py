"""Recognise speckle, and make the picture in which edges are measured by ratio."""

import cv2
import numpy as np

from uav_fusion.lines.gradients import gradient_field
from uav_fusion.lines.significance import tail_weight

_SMOOTHING_PX = 1.0
_BLOCK_PX = 16
_MOST_BLOCKS = 1024

# Where the three signs of speckle begin.
_EVEN_GRAIN = 0.74  # Of the quietest tenth of blocks, against the median block.
_COARSE_GRAIN = 0.105  # Of the quietest tenth of blocks, against their brightness.
_LIGHT_TAIL = 1.33  # Normal noise has 1.25, and photos about 1.5.


def is_speckled(picture: np.ndarray) -> bool:
    """Whether an 8-bit picture is noise all over. A photo has smooth places; a radar image has none.

    Its grain is then even, or strong everywhere. Speckle too blurred for either still has no outliers.
    """
    means, grains = _grain(picture)
    low, middle = np.percentile(grains / means ** _growth(means, grains), (10, 50))
    if middle == 0:
        return False
    if low > _EVEN_GRAIN * middle or np.percentile(grains / means, 10) > _COARSE_GRAIN:
        return True
    return tail_weight(gradient_field(ratio_picture(picture)[..., None], picture > 0)) < _LIGHT_TAIL


def ratio_picture(picture: np.ndarray) -> np.ndarray:
    """The logarithm of the local mean, so that a difference across an edge is the ratio of its two sides.

    An 8-bit picture does not say whether it is logarithmic already; the growth of its grain does.
    """
    power = max(1 - _growth(*_grain(picture)), 0.01)
    tones = (np.arange(256) + 4.0) ** power
    table = np.rint(255 * (tones - tones[0]) / (tones[-1] - tones[0])).astype(np.uint8)
    return cv2.LUT(cv2.GaussianBlur(picture, (0, 0), _SMOOTHING_PX), table)


def _grain(picture: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each block's mean, and the mean of its smaller mixed differences, which an edge hardly changes."""
    blocks = _blocks(picture)
    if not len(blocks) or blocks.shape[1] < 4:
        return np.ones(1), np.zeros(1)
    mixed = blocks[:, 2:, 2:] - blocks[:, 2:, :-2] - blocks[:, :-2, 2:] + blocks[:, :-2, :-2]
    sizes = np.sort(np.abs(mixed).reshape(len(blocks), -1))
    return blocks.mean(axis=(1, 2)), sizes[:, : sizes.shape[1] * 3 // 4].mean(axis=1)


def _blocks(picture: np.ndarray) -> np.ndarray:
    """A spread of small squares with no no-data."""
    side = min(_BLOCK_PX, *picture.shape)
    rows, columns = picture.shape[0] // side, picture.shape[1] // side
    step = int(np.ceil(np.sqrt(rows * columns / _MOST_BLOCKS)))
    grid = picture[: rows * side, : columns * side].reshape(rows, side, columns, side)[::step, :, ::step]
    blocks = grid.transpose(0, 2, 1, 3).reshape(-1, side, side)
    return blocks[blocks.all(axis=(1, 2))].astype(np.float32)


def _growth(means: np.ndarray, grains: np.ndarray) -> float:
    """p in grain ∝ brightness^p: 1 for a picture of amplitude or power, 0 for one of their logarithm."""
    x, y = np.log(means[grains > 0]), np.log(grains[grains > 0])
    if len(x) < 4:
        return 0.0
    return float(np.clip(np.mean((x - x.mean()) * (y - y.mean())) / (x.var() + 1e-3), 0, 1))
