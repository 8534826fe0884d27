"""What speaks for a line being the edge of something built. Each cue is a few numbers for each line.

All are relative to the frame's own contrast and colour, so that exposure and white balance matter little.
"""

import numpy as np

from uav_fusion.lines.gradients import LEVEL
from uav_fusion.lines.neighbours import corner_cues, local_mean
from uav_fusion.lines.sides import Sides, lengths_of

_AMPLE_CONTRAST = 6
_BLACK = 8  # Added to every channel: hue means nothing in the deepest shadow.


def strength_of(lines: np.ndarray, sides: Sides, floor: float) -> np.ndarray:
    """√(length · contrast), with contrast in floors. It levels off: glare is no surer than a clear edge."""
    contrast = sides.contrast / floor
    return np.sqrt(lengths_of(lines).astype(np.float32) * contrast / (1 + contrast / _AMPLE_CONTRAST))


def cues_of(lines: np.ndarray, sides: Sides, floor: float) -> dict[str, list[np.ndarray]]:
    """The cues by name. Arrays from `sides` are indexed [bright or dark side, near or middle or far]."""
    strength = strength_of(lines, sides, floor)
    brightness, green, warmth = _tones(sides.colours + _BLACK)
    texture = np.log(sides.texture / floor + 0.3)
    unevenness = np.log(sides.unevenness * (LEVEL / floor) + 0.2)

    oriented = np.where(sides.flipped[:, None], lines[:, [2, 3, 0, 1]], lines)
    first, second, right, left = corner_cues(oriented, np.minimum(1, strength / 10))
    better, worse = np.sqrt(np.maximum(first, second)), np.sqrt(np.minimum(first, second))
    return {
        "strength": [np.log(strength + 0.1)],
        "light and shadow": [
            np.sqrt(np.abs(brightness[0, :2] - brightness[1, :2])).sum(axis=0),
            brightness[0].sum(axis=0),
            np.minimum(brightness[1, 2] + 0.4, 0),
        ],
        "unlike colours": [
            np.sqrt(np.abs(green[0, 1:] - green[1, 1:])).sum(axis=0),
            np.sqrt(np.abs(warmth[0] - warmth[1])).sum(axis=0),
        ],
        "greenery": [green[0, 0], *np.abs(green[:, 1])],
        "roof colours": [np.maximum(warmth[0, 1], 0), np.minimum(warmth[0, 1], 0), warmth[1, 2]],
        "smooth sides": [*texture[:, 1:].sum(axis=0), *unevenness[:, :2].sum(axis=0)],
        "corners": [better, worse, right, left],
        "corners nearby": [local_mean(lines, better, np.minimum(strength, 10) ** 2)],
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
