"""Weigh a line's cues into one confidence, by logistic regression."""

from collections.abc import Mapping, Sequence

import numpy as np

# Printed by `python benchmarks/line_cues.py --fit`.
WEIGHTS = {
    "strength": (0.615,),
    "light and shadow": (0.92, -0.051, 0.609),
    "unlike colours": (1.048, 0.843),
    "greenery": (-5.215, -4.228, -6.988),
    "roof colours": (0.961, -3.515, 0.779),
    "smooth sides": (-0.19, -0.141, 0.158, 0.108),
    "corners": (1.067, 0.782, -0.727, 0.217),
    "corners nearby": (4.48,),
}
BIAS = -6.701


def confidences(
    cues: Mapping[str, Sequence[np.ndarray]],
    weights: Mapping[str, Sequence[float]] = WEIGHTS,
    bias: float = BIAS,
) -> np.ndarray:
    """Roughly the chance that each line lies on a building's outline, raised for long, strong lines."""
    terms = (
        weight * values for name in weights for weight, values in zip(weights[name], cues[name], strict=True)
    )
    return 1 / (1 + np.exp(-np.asarray(sum(terms), float) - bias))
