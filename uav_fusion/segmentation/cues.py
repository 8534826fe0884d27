"""What speaks for a line being the edge of something built. Each cue is a few numbers for each line.

All are relative to the frame's own contrast and colour, so that exposure and white balance matter little.
"""

import numpy as np

from uav_fusion.segmentation.gradients import LEVEL
from uav_fusion.segmentation.neighbours import corners, grid_agreement
from uav_fusion.segmentation.sides import Sides, lengths_of

_BLACK = 8  # Added to every channel: hue means nothing in the deepest shadow.


def cues_of(lines: np.ndarray, sides: Sides, floor: float) -> dict[str, list[np.ndarray]]:
    """The cues by name. `sides`' arrays are indexed [bright or dark side, near or middle or far]."""
    length, contrast = lengths_of(lines).astype(np.float32), sides.contrast / floor
    strength = np.sqrt(length * contrast)
    brightness, green, warmth = _tones(sides.colours + _BLACK)
    texture = np.log(sides.texture / floor + 0.3)
    unevenness = np.log(sides.unevenness * (LEVEL / floor) + 0.2)
    oriented = np.where(sides.flipped[:, None], lines[:, [2, 3, 0, 1]], lines)
    first, second, right, left = corners(oriented, np.minimum(1, strength / 12))
    return {
        "strength": [np.log(strength + 0.1)],
        "light and shadow": [
            np.sqrt(np.abs(brightness[0, :2] - brightness[1, :2])).sum(axis=0),
            brightness[0].sum(axis=0),
        ],
        "unlike colours": [
            np.sqrt(np.abs(green[0, 1:] - green[1, 1:])).sum(axis=0),
            np.sqrt(np.abs(warmth[0] - warmth[1])).sum(axis=0),
        ],
        "greenery": [green[0, 0], *np.abs(green[:, 1]), *np.abs(warmth[:, 1])],
        "smooth sides": [*texture[:, 1:].sum(axis=0), *unevenness[:, :2].sum(axis=0)],
        "corners": [np.maximum(first, second), np.minimum(first, second), right, left],
        "common grid": [grid_agreement(lines, np.minimum(length, 40) * np.sqrt(contrast))],
    }


def _tones(colours: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Log brightness, green against purple, and red against blue, from RGB on the third axis."""
    red, green, blue = (colours[:, :, channel] for channel in range(3))
    grey = (red + green + blue) / 3
    greenness, warmth = (green - (red + blue) / 2) / grey, (red - blue) / grey
    # Half of the frame's mean hue is put down to the camera, and half to the ground.
    return (
        np.log(grey / grey.mean()),
        np.clip(greenness - greenness.mean() / 2, -0.2, 0.2),
        np.clip(warmth - warmth.mean() / 2, -0.5, 0.5),
    )
