"""A frame's lines, kept in arrays. Most are only published, and never need a shape each."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from uav_fusion.elements.element import Element


@dataclass(frozen=True, eq=False)
class LineArrays(Sequence[Element]):
    """`ends` is N×2×2. Line i has the properties `kinds[kind_of[i]]`."""

    ends: np.ndarray
    confidence: np.ndarray
    kinds: Sequence[Mapping[str, str]]
    kind_of: np.ndarray

    @cached_property
    def _elements(self) -> list[Element]:
        rows = zip(
            shapely.linestrings(self.ends), self.confidence.tolist(), self.kind_of.tolist(), strict=True
        )
        return [Element(shape, "line", confidence, self.kinds[kind]) for shape, confidence, kind in rows]

    def __len__(self) -> int:
        return len(self.ends)

    def __iter__(self) -> Iterator[Element]:
        return iter(self._elements)

    def __getitem__(self, index: Any) -> Any:
        return self._elements[index]
