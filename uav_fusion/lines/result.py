"""What `segment` returns, and its lines as elements."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely

from uav_fusion.elements import Element
from uav_fusion.lines.contours import merge_channels

_ORIGINS = np.array(["natural", "natural", "uncertain", "man-made"])
_CHANNEL_NAMES = ("", "r", "g", "rg", "b", "rb", "gb", "rgb")


@dataclass(frozen=True, eq=False)
class Segmentation:
    """The straight lines of an image, and the contours that they were found in.

    `lines` is N×4 (x1, y1, x2, y2), strongest first. `confidence` is in 0..1. `channels` is N×3 bool, true
    where red, green or blue shows the line; it is N×1 for a grey or SAR image. `kind` says whether the image
    was taken as "optical" or as "sar".
    """

    lines: np.ndarray
    confidence: np.ndarray
    channels: np.ndarray
    kind: str
    # Called only on demand: a detector needs the lines alone.
    _draw_contours: Callable[[], np.ndarray] = field(repr=False)

    @cached_property
    def _by_channel(self) -> np.ndarray:
        return self._draw_contours()

    @cached_property
    def contours(self) -> np.ndarray:
        """H×W mask of thin contours."""
        return merge_channels(self._by_channel)

    @property
    def pseudo_colour(self) -> np.ndarray:
        """H×W×3: each contour in the channels that show it. White is man-made, and a pure colour natural."""
        return np.broadcast_to(self._by_channel, (*self._by_channel.shape[:2], 3)) * np.uint8(255)

    @property
    def origins(self) -> np.ndarray:
        """For each line: "man-made" if three channels show it, "uncertain" if two, "natural" if one.

        With a single channel there is no telling, and every line is uncertain.
        """
        if self.channels.shape[1] == 1:
            return np.full(len(self.lines), "uncertain")
        return _ORIGINS[self.channels.sum(axis=1)]


def line_elements(result: Segmentation, limit: int | None = None) -> list[Element]:
    """The strongest `limit` lines, with the properties `origin` and `channels` ("rgb", "gb", "grey")."""
    shapes = shapely.linestrings(result.lines[:limit].reshape(-1, 2, 2))
    if result.channels.shape[1] == 1:
        names = ["grey"] * len(shapes)
    else:
        names = [_CHANNEL_NAMES[code] for code in (result.channels[:limit] @ (1, 2, 4)).tolist()]
    rows = zip(
        shapes, result.confidence[:limit].tolist(), result.origins[:limit].tolist(), names, strict=True
    )
    return [
        Element(shape, "line", confidence, {"origin": origin, "channels": channels})
        for shape, confidence, origin, channels in rows
    ]
