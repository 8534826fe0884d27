"""What `segment` returns, and its lines as elements."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from uav_fusion.elements.line_arrays import LineArrays
from uav_fusion.lines.contours import merge_channels

_ORIGINS = np.array(["natural", "natural", "uncertain", "man-made"])
_CHANNEL_NAMES = ("", "r", "g", "rg", "b", "rb", "gb", "rgb")
_COLOUR_KINDS = [{"origin": str(_ORIGINS[len(name)]), "channels": name} for name in _CHANNEL_NAMES]
_GREY_KINDS = [{"origin": "uncertain", "channels": "grey"}]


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


def line_elements(result: Segmentation, limit: int | None = None) -> LineArrays:
    """The strongest `limit` lines, with the properties `origin` and `channels` ("rgb", "gb", "grey")."""
    ends, channels = result.lines[:limit].reshape(-1, 2, 2).astype(float), result.channels[:limit]
    if channels.shape[1] == 1:
        return LineArrays(ends, result.confidence[:limit], _GREY_KINDS, np.zeros(len(ends), int))
    return LineArrays(ends, result.confidence[:limit], _COLOUR_KINDS, channels @ (1, 2, 4))
