"""Control points, as a mission keeps them."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class ControlMarks:
    """A surveyed point, and its pixel in each frame, by the frame's key."""

    name: str
    lon: float
    lat: float
    height_m: float | None
    pixels: Mapping[int, tuple[float, float]]
