"""Tell edges from the streaks that speckle forms by chance.

A line is compared with probes: lines of its length and direction, dropped at random on the same image.
So neither the number of looks nor the speckle's correlation need be known.
"""

import numpy as np

from uav_fusion.jit import fast_kernel
from uav_fusion.lines.gradients import LEVEL, GradientField
from uav_fusion.lines.sides import lengths_of

_LENGTHS_PX = np.array([6.0, 16.0, 40.0])
_DIRECTIONS = 8
_PLACES = np.random.default_rng(0).random((1000, 2))
_MAD = 0.6745  # The median size of a standard normal variable.
_LEAST_SPREAD = 0.25 * LEVEL  # From the rounding to 8 bits.
_FALSE_FIRST = 1e-4  # Chance streaks to expect in an image with no other line.
_FALSE_SHARE = 0.02  # And as a share of the lines, in an image with many.


def significance(lines: np.ndarray, field: GradientField) -> np.ndarray:
    """Each line's contrast, in standard deviations of that of the probes like it."""
    if not len(lines):
        return np.zeros(0)
    angles = np.arange(_DIRECTIONS) * np.pi / _DIRECTIONS
    medians = [[np.median(_probe(field, length, angle)) for length in _LENGTHS_PX] for angle in angles]
    spreads, lengths = np.maximum(np.array(medians) / _MAD, _LEAST_SPREAD), lengths_of(lines)
    at_length = np.exp([np.interp(np.log(lengths), np.log(_LENGTHS_PX), row) for row in np.log(spreads)])

    turns = np.arctan2(lines[:, 3] - lines[:, 1], lines[:, 2] - lines[:, 0]) / angles[1]
    either_side = (np.floor(turns).astype(int) + np.array([[0], [1]])) % _DIRECTIONS
    spread = np.take_along_axis(at_length, either_side, axis=0).max(axis=0)
    spread /= np.sqrt(
        np.maximum(1, lengths / _LENGTHS_PX[-1])
    )  # Past the longest probe, speckle averages out.
    return _contrasts(lines, field.gradient, field.usable)[0] / spread


def significant_count(scores: np.ndarray, pixels: int) -> int:
    """How many of the falling `scores` chance does not explain, after Benjamini and Hochberg.

    In simulated speckle, about pixels·exp(-z²/2) streaks reach a score of z.
    """
    ranks = np.arange(1, len(scores) + 1)
    allowed = np.minimum(_FALSE_FIRST * ranks**2, _FALSE_SHARE * ranks)
    passed = pixels * np.exp(-0.5 * scores**2) <= allowed
    return int(ranks[passed].max(initial=0))


def tail_weight(field: GradientField) -> float:
    """The probes' root mean square over their mean. Edges raise it."""
    groups = [_probe(field, _LENGTHS_PX[1], angle) for angle in np.arange(4) * np.pi / 4]
    if not all(group.any() for group in groups):
        return np.inf
    return float(np.mean([np.sqrt(np.mean(group**2)) / group.mean() for group in groups]))


def _probe(field: GradientField, length: float, angle: float) -> np.ndarray:
    """The contrasts of the probes of one length and direction; a single zero if the image is flat."""
    half = 0.5 * length * np.array([np.cos(angle), np.sin(angle)])
    middles = _PLACES * field.usable.shape[::-1]
    contrasts, shares = _contrasts(np.hstack([middles - half, middles + half]), field.gradient, field.usable)
    on_data = shares > 0.5 * shares.max()
    grainy = on_data & (contrasts > 0)  # Clipped areas hold no speckle to measure.
    if grainy.sum() <= 0.2 * on_data.sum():
        return np.zeros(1)
    return contrasts[grainy] * np.sqrt(shares[grainy])  # A probe that is partly off the data averages less.


@fast_kernel
def _contrasts(lines: np.ndarray, gradient: np.ndarray, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The size of the mean gradient across each line, and the share of the line that is on usable pixels."""
    height, width = usable.shape
    contrasts, shares = np.empty(len(lines)), np.empty(len(lines))
    for index in range(len(lines)):
        x, y = lines[index, 0] + 0.5, lines[index, 1] + 0.5
        dx, dy = lines[index, 2] - lines[index, 0], lines[index, 3] - lines[index, 1]
        length = np.sqrt(dx * dx + dy * dy)
        samples = int(length) + 1
        seen = sum_x = sum_y = 0
        for step in range(samples):
            u, v = x + dx * (step + 0.5) / samples, y + dy * (step + 0.5) / samples
            if 0 <= u < width and 0 <= v < height:
                row, column = np.uint32(v), np.uint32(u)
                sum_x, sum_y = sum_x + gradient[row, column, 0], sum_y + gradient[row, column, 1]
                seen += usable[row, column]
        contrasts[index] = abs(sum_x * dy - sum_y * dx) / (length * max(seen, 1))
        shares[index] = seen / samples
    return contrasts, shares
