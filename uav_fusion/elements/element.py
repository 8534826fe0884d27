"""One thing found in an image."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from shapely.geometry.base import BaseGeometry


@dataclass(frozen=True)
class Element:
    """A line, building, road or change.

    `shape` is in pixels unless its holder says otherwise. `properties` are plain JSON values.
    """

    shape: BaseGeometry
    class_name: str
    confidence: float
    properties: Mapping[str, Any] = field(default_factory=dict)
