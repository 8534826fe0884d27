"""Weigh a line's cues into one confidence: logistic regression, with a few hinges for cues that interact."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np


class Ranking(NamedTuple):
    """Each number of a cue has a row of `weights`: first in the log-odds, and then in each hinge's sum.

    `biases` are one more such row. A hinge adds its sum, where that is positive, times its gain.
    """

    weights: Mapping[str, Sequence[Sequence[float]]]
    biases: Sequence[float]
    gains: Sequence[float]


# Printed by `python benchmarks/line_cues.py weights`.
FITTED = Ranking(
    weights={
        "strength": ((0.804, 0.387, -0.217, 0.6, 0.572, -0.062, -1.53),),
        "light and shadow": (
            (0.918, -0.181, -0.398, -0.08, -0.03, 0.372, 0.438),
            (0.127, 0.317, 0.152, 0.152, 0.193, -0.234, 0.135),
            (0.572, -0.298, 2.699, -0.318, 1.056, -0.427, 0.389),
        ),
        "unlike colours": (
            (0.416, -0.295, -0.636, -0.368, 0.44, 0.442, 0.308),
            (0.478, 0.024, -0.136, 0.153, 0.157, -0.082, 0.041),
        ),
        "greenery": (
            (-0.375, 0.616, -0.294, -2.683, 3.447, 8.198, 2.885),
            (-4.388, 1.478, -2.684, -5.164, -1.694, 0.009, -2.639),
            (-4.328, 1.537, 3.515, 4.165, -1.857, -0.552, -0.856),
        ),
        "roof colours": (
            (0.809, -0.775, 1.892, 1.438, -0.874, -2.505, 0.17),
            (-0.075, 2.473, -0.613, 1.866, 3.574, 3.62, 0.29),
            (1.271, -0.458, -0.158, 1.374, 0.285, -0.596, 0.813),
        ),
        "smooth sides": (
            (-0.477, -0.325, -0.307, 0.153, -0.222, -0.079, -0.073),
            (-0.183, -0.172, -0.172, -0.004, 0.325, 0.105, -0.035),
            (0.068, -0.099, -0.051, 0.02, -0.155, 0.088, 0.023),
            (0.013, -0.022, 0.131, -0.07, -0.191, 0.038, 0.115),
        ),
        "corners": (
            (0.477, -0.56, -0.169, -0.258, -0.465, 0.269, 0.478),
            (0.627, -0.085, 0.022, -0.219, -0.152, -0.33, 0.725),
            (-0.306, -0.096, 0.243, 0.304, 0.086, 0.239, -0.215),
            (0.23, 0.057, -0.458, -0.067, -0.048, -0.487, -0.067),
        ),
        "corners nearby": ((1.041, 4.007, -3.095, 1.949, -1.281, -4.329, -2.747),),
    },
    biases=(-2.436, -1.171, 3.31, -2.19, -0.179, 1.728, 3.47),
    gains=(-0.993, -0.911, -0.689, -0.772, -1.109, -0.828),
)


def confidences(cues: Mapping[str, Sequence[np.ndarray]], ranking: Ranking = FITTED) -> np.ndarray:
    """Roughly the chance that each line lies on a building's outline, raised for long, strong lines."""
    values = np.array([column for name in ranking.weights for column in cues[name]], np.float32)
    weights = np.array([row for rows in ranking.weights.values() for row in rows], np.float32)
    # Not by BLAS, whose threads would spin on after so small a product.
    sums = np.einsum("ch,cn->hn", weights, values) + np.array(ranking.biases)[:, None]
    odds = sums[0] + np.einsum("h,hn->n", ranking.gains, np.maximum(sums[1:], 0))
    return 1 / (1 + np.exp(-odds))
