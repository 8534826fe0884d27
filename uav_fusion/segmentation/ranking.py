"""Weigh a line's cues into one confidence, by logistic regression."""

from collections.abc import Mapping, Sequence

import numpy as np

# Printed by `python benchmarks/line_cues.py --fit`.
WEIGHTS = {
    "strength": (0.435,),
    "light and shadow": (0.905, 0.01),
    "unlike colours": (0.91, 1.158),
    "greenery": (-4.533, -6.121, -6.146, 2.972, -1.083),
    "smooth sides": (-0.193, -0.085, 0.146, 0.154),
    "corners": (2.327, 0.974, -0.694, 0.184),
    "common grid": (0.869,),
}
BIAS = -5.56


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
