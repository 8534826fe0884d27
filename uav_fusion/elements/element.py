"""One thing found in an image."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from shapely.geometry.base import BaseGeometry

LIKELY = 0.5
"""From this confidence on, an element is more likely right than wrong, and counts."""


@dataclass(frozen=True)
class Element:
    """A line, a building, a road, water or a change.

    `shape` is in pixels unless its holder says otherwise. `properties` are plain JSON values.
    """

    shape: BaseGeometry
    class_name: str
    confidence: float
    properties: Mapping[str, Any] = field(default_factory=dict)


def shapes_of(holders: Iterable[Any]) -> np.ndarray:
    """The `shape` of each, as the array that Shapely's functions take."""
    return np.array([holder.shape for holder in holders], object)
