"""Tell a frame that is smeared, as in a turn, from those around it."""

import statistics
from collections import deque

import numpy as np

# Patches are sampled as if the frame were about this wide.
_WORKING_PX = 640
_PATCH_PX = 56
_ACROSS = 3
_LAGS_PX = (1, 2, 6)
_DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1))
# A smooth ramp scores (2² - 1) / (6² - 1) = 0.086, and a perfect step (2 - 1) / (6 - 1) = 0.2.
_RAMP = 3 / 35
_SMEARED_BELOW = 0.15
_SOFTEST_USUAL = 0.125
_HISTORY_S = 20


def sharpness(image: np.ndarray) -> float | None:
    """How much of the contrast over 6 px is there over 2 px, in each patch's worst direction.

    The contrast over 1 px is taken from both, which cancels noise. None if too little of the frame has any.
    """
    step = max(1, round(max(image.shape[:2]) / _WORKING_PX))
    plane = (image if image.ndim == 2 else image[..., 1])[::step, ::step]
    if min(plane.shape) < 2 * _PATCH_PX or plane.dtype.kind == "c":
        return None
    rows, columns = (
        (np.arange(_ACROSS) * 2 + 1) * (side - _PATCH_PX) // (2 * _ACROSS) for side in plane.shape
    )
    patches = np.array(
        [plane[y : y + _PATCH_PX, x : x + _PATCH_PX] for y in rows for x in columns], np.float32
    )
    reach, end = _LAGS_PX[-1], _PATCH_PX - _LAGS_PX[-1]
    centre = patches[:, :end:2, reach:end]
    with np.errstate(all="ignore"):
        changes = np.array(
            [
                [
                    patches[:, lag * dy : end + lag * dy : 2, reach + lag * dx : end + lag * dx]
                    for dy, dx in _DIRECTIONS
                ]
                for lag in _LAGS_PX
            ]
        )
        changes -= centre
        near, middle, far = np.einsum("ldpyx,ldpyx->ldp", changes, changes)
        shares = np.where(far > 2 * near, (middle - near) / (far - near), np.inf).min(axis=0)
    known = shares[np.isfinite(shares)]
    return float(statistics.median(known)) if 2 * len(known) > len(shares) else None


class BlurWatch:
    """Judges against the last seconds' frames, so that a soft lens or smooth ground is still mapped."""

    def __init__(self) -> None:
        self._history: deque[float] = deque(maxlen=_HISTORY_S)
        self._second: int | None = None

    def is_blurred(self, image: np.ndarray, stamp_ns: int) -> bool:
        if (share := sharpness(image)) is None:
            return False
        usual = statistics.median(self._history or [share])
        if stamp_ns // 10**9 != self._second:
            self._second = stamp_ns // 10**9
            self._history.append(share)
        return usual > _SOFTEST_USUAL and share < min(_SMEARED_BELOW, (usual + _RAMP) / 2)
