"""Weigh a line's cues into one confidence, by logistic regression."""

from collections.abc import Mapping, Sequence

import numpy as np

# Printed by `python benchmarks/line_cues.py weights`.
WEIGHTS = {
    "strength": (0.586,),
    "light and shadow": (0.918, -0.041, 0.624),
    "unlike colours": (0.983, 0.86),
    "greenery": (-5.189, -4.169, -6.927),
    "roof colours": (1.009, -3.553, 0.803),
    "smooth sides": (-0.178, -0.151, 0.189, 0.089),
    "corners": (1.093, 0.845, -0.792, 0.21),
    "corners nearby": (4.543,),
}
BIAS = -6.695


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
