"""The same ground in two frames."""

from dataclasses import dataclass

import numpy as np

KeyPair = tuple[int, int]
"""Two frames, by their keys in the store."""


@dataclass(frozen=True)
class TiePoints:
    """N×2 original pixels in each frame, with the standard deviation `sigma_px` in each.

    `log_ratios` is N×3, the logarithm of how much brighter the first shows it; NaN where that is not known.
    """

    first: np.ndarray
    second: np.ndarray
    sigma_px: tuple[float, float]
    log_ratios: np.ndarray

    def swapped(self) -> "TiePoints":
        return TiePoints(self.second, self.first, self.sigma_px[::-1], -self.log_ratios)

    def to_bytes(self) -> bytes:
        rows = np.column_stack([self.first, self.second, self.log_ratios])
        return np.concatenate([self.sigma_px, rows.ravel()]).astype("<f4").tobytes()

    @classmethod
    def from_bytes(cls, data: bytes) -> "TiePoints":
        values = np.frombuffer(data, "<f4").astype(float)
        rows = values[2:].reshape(-1, 7)
        return cls(rows[:, :2], rows[:, 2:4], (values[0], values[1]), rows[:, 4:])
