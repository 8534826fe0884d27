"""Rank lines."""

import numpy as np

from uav_fusion.segmentation.sides import Sides, lengths_of


def confidences(lines: np.ndarray, sides: Sides, floor: float) -> np.ndarray:
    strength = sides.contrast / floor * np.sqrt(lengths_of(lines))
    return strength / (strength + 30)
