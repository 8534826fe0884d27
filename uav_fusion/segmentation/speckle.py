"""Recognise speckle, measure edges through it by ratio, and tell them from the streaks that it forms by chance."""

import cv2
import numpy as np

from uav_fusion.jit import fast_kernel
from uav_fusion.segmentation.gradients import LEVEL, Field
from uav_fusion.segmentation.sides import lengths_of

SIGNIFICANT = 6.0
"""Standard deviations. In simulated speckle the best of a megapixel's streaks stays below this."""

_SMOOTHING_PX = 1.4
_BLOCK_PX = 16
_MOST_BLOCKS = 1024
_PROBE_LENGTHS_PX = np.array([6.0, 12.0, 24.0, 48.0])
_PROBE_ANGLES = 8
_PROBES = 500
_MAD = 0.6745  # The median size of a standard normal variable.


def _blocks(picture: np.ndarray) -> np.ndarray:
    """A spread of small squares with no no-data."""
    side = min(_BLOCK_PX, *picture.shape)
    rows, columns = picture.shape[0] // side, picture.shape[1] // side
    step = int(np.ceil(np.sqrt(rows * columns / _MOST_BLOCKS)))
    grid = picture[: rows * side, : columns * side].reshape(rows, side, columns, side)[::step, :, ::step]
    blocks = grid.transpose(0, 2, 1, 3).reshape(-1, side, side)
    return blocks[blocks.all(axis=(1, 2))].astype(np.float32)


def _grain(picture: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each block's mean, and its median mixed difference, which a straight edge hardly changes."""
    blocks = _blocks(picture)
    if not len(blocks) or blocks.shape[1] < 4:
        return np.ones(1), np.zeros(1)
    mixed = blocks[:, 2:, 2:] - blocks[:, 2:, :-2] - blocks[:, :-2, 2:] + blocks[:, :-2, :-2]
    return blocks.mean(axis=(1, 2)), np.median(np.abs(mixed), axis=(1, 2))


def _growth(means: np.ndarray, grains: np.ndarray) -> float:
    """p in grain ∝ brightness^p: 1 for a picture of amplitude or power, 0 for one of their logarithm."""
    x, y = np.log(means[grains > 0]), np.log(grains[grains > 0])
    if len(x) < 4:
        return 0.0
    return float(np.clip(np.mean((x - x.mean()) * (y - y.mean())) / (x.var() + 1e-3), 0, 1))


def is_speckled(picture: np.ndarray) -> bool:
    """Whether an 8-bit picture is grainy all over. A photo has smooth places; a radar image has none."""
    means, grains = _grain(picture)
    low, middle = np.percentile(grains / means ** _growth(means, grains), (10, 50))
    return bool(low > 0.6 * middle or np.percentile(grains / means, 10) > 0.12)


def ratio_picture(picture: np.ndarray) -> np.ndarray:
    """The logarithm of the local mean, so that a difference across an edge is the ratio of its two sides.

    An 8-bit picture does not say whether it is logarithmic already; the growth of its grain does.
    """
    power = max(1 - _growth(*_grain(picture)), 0.01)
    tones = (np.arange(256) + 4.0) ** power
    table = np.rint(255 * (tones - tones[0]) / (tones[-1] - tones[0])).astype(np.uint8)
    return cv2.LUT(cv2.GaussianBlur(picture, (0, 0), _SMOOTHING_PX), table)


def significance(lines: np.ndarray, field: Field) -> np.ndarray:
    """Each line's contrast, in standard deviations of that of lines dropped at random on the same image.

    The probes have the line's length and direction, so neither the looks nor the correlation need be known.
    """
    spreads = np.log(
        [[_spread(field, length, turn) for length in _PROBE_LENGTHS_PX] for turn in range(_PROBE_ANGLES)]
    )
    lengths = lengths_of(lines)
    turns = np.arctan2(lines[:, 3] - lines[:, 1], lines[:, 2] - lines[:, 0]) / np.pi * _PROBE_ANGLES
    by_turn = np.array([np.interp(np.log(lengths), np.log(_PROBE_LENGTHS_PX), row) for row in spreads])
    below, share, index = np.floor(turns).astype(int), turns % 1, np.arange(len(lines))
    spread = (1 - share) * by_turn[below % _PROBE_ANGLES, index] + share * by_turn[
        (below + 1) % _PROBE_ANGLES, index
    ]
    averaging = np.sqrt(np.maximum(1, lengths / _PROBE_LENGTHS_PX[-1]))
    return _contrasts(lines, field.gradient, field.usable)[0] * averaging / np.exp(spread)


def _spread(field: Field, length: float, turn: int) -> float:
    """The robust standard deviation of the contrast of random lines of one length and direction."""
    angle = np.pi * turn / _PROBE_ANGLES
    half = 0.5 * length * np.array([np.cos(angle), np.sin(angle)])
    middles = np.random.default_rng(turn).random((_PROBES, 2)) * field.usable.shape[::-1]
    contrasts, shares = _contrasts(np.hstack([middles - half, middles + half]), field.gradient, field.usable)
    # A probe that is partly off the data averages less. Flat, clipped areas hold no speckle to measure.
    kept = (shares >= 0.5 * shares.max()) & (contrasts > 0)
    typical = (
        np.median(contrasts[kept] * np.sqrt(shares[kept]))
        if kept.sum() > 0.2 * np.count_nonzero(shares)
        else 0
    )
    return max(float(typical) / _MAD, 0.25 * LEVEL)


@fast_kernel
def _contrasts(lines: np.ndarray, gradient: np.ndarray, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The size of the mean gradient across each line, and the share of the line that is on usable pixels."""
    height, width = usable.shape
    contrasts, shares = np.empty(len(lines)), np.empty(len(lines))
    for index in range(len(lines)):
        dx, dy = lines[index, 2] - lines[index, 0], lines[index, 3] - lines[index, 1]
        length = np.sqrt(dx * dx + dy * dy)
        samples, seen, total = int(length) + 1, 0, 0.0
        for step in range(samples):
            x = lines[index, 0] + 0.5 + dx * (step + 0.5) / samples
            y = lines[index, 1] + 0.5 + dy * (step + 0.5) / samples
            if 0 <= x < width and 0 <= y < height and usable[int(y), int(x)]:
                total += gradient[int(y), int(x), 0] * dy - gradient[int(y), int(x), 1] * dx
                seen += 1
        contrasts[index], shares[index] = abs(total) / (length * max(seen, 1)), seen / samples
    return contrasts, shares
