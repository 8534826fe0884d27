"""One picture that shows where each method is right and wrong."""

import cv2
import numpy as np

from uav_fusion.evaluation.methods import EDGE_METHODS
from uav_fusion.evaluation.samples import Sample
from uav_fusion.evaluation.scores import Comparison, outline_of
from uav_fusion.imaging.arrays import to_uint8

_PANEL_PX = 360
_MOST_COLUMNS = 5
_CAPTION_PX = 26
_GAP_PX = 4
_BACKGROUND = 24
_WHITE = (255, 255, 255)
# These stay apart for colour-blind readers.
_RIGHT, _MISSED, _FALSE = (255, 240, 120), (40, 140, 255), (235, 70, 30)


class Panels:
    """One image with its mask's outline, then the same for each method."""

    def __init__(self, sample: Sample) -> None:
        height, width = sample.valid.shape
        self._scale = _PANEL_PX / max(height, width)
        self._size = max(1, round(width * self._scale)), max(1, round(height * self._scale))
        picture = self._resize(to_uint8(sample.image))
        picture = picture if picture.ndim == 3 else np.dstack([picture] * 3)
        self._dimmed = np.dstack([cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY) // 2] * 3)
        outlined = self._paint(picture, [(outline_of(sample.truth, sample.valid), _RIGHT)], thin=True)
        self._panels = [_add_caption(outlined, sample.path.name)]

    def add(self, method: str, result: Comparison) -> None:
        layers = [(result.false, _FALSE), (result.missed, _MISSED), (result.hit, _RIGHT)]
        iou = result.counts.scores()["iou"]
        caption = method if iou is None else f"{method}   IoU {iou:.1f}"
        self._panels.append(_add_caption(self._paint(self._dimmed, layers, method in EDGE_METHODS), caption))

    def rows(self) -> list[np.ndarray]:
        """The panels side by side, in rows of one width."""
        columns = min(len(self._panels), _MOST_COLUMNS)
        panels = self._panels + [np.full_like(self._panels[0], _BACKGROUND)] * (-len(self._panels) % columns)
        return [np.hstack(panels[first : first + columns]) for first in range(0, len(panels), columns)]

    def _resize(self, pixels: np.ndarray) -> np.ndarray:
        how = cv2.INTER_AREA if self._scale < 1 else cv2.INTER_NEAREST
        return cv2.resize(pixels, self._size, interpolation=how)

    def _paint(
        self, picture: np.ndarray, layers: list[tuple[np.ndarray, tuple[int, int, int]]], thin: bool
    ) -> np.ndarray:
        # Lines of one pixel would fade away as the picture shrinks.
        strength = max(1, 0.8 / self._scale) if thin else 0.65
        canvas = picture.astype(np.float32)
        for mask, colour in layers:
            cover = np.minimum(self._resize(mask * np.uint8(255)) * (strength / 255), 1)[..., None]
            canvas += cover * (colour - canvas)
        return canvas.astype(np.uint8)


def sheet(shown: list[Panels]) -> np.ndarray:
    """An RGB picture of the images' panels above a legend."""
    rows = [row for panels in shown for row in panels.rows()]
    legend = np.full((_CAPTION_PX + _GAP_PX, rows[0].shape[1], 3), _BACKGROUND, np.uint8)
    for left, text, colour in (
        (6, "found", _RIGHT),
        (90, "missed", _MISSED),
        (184, "marked wrongly", _FALSE),
    ):
        _write(legend, text, left, colour)
    return np.vstack([*rows, legend])


def _add_caption(picture: np.ndarray, caption: str) -> np.ndarray:
    height, width = picture.shape[:2]
    panel = np.full((_CAPTION_PX + height, _PANEL_PX + _GAP_PX, 3), _BACKGROUND, np.uint8)
    panel[_CAPTION_PX:, :width] = picture
    # Not every OpenCV has glyphs beyond ASCII.
    _write(panel, caption.encode("ascii", "replace").decode(), 6, _WHITE)
    return panel


def _write(canvas: np.ndarray, text: str, left: int, colour: tuple[int, int, int]) -> None:
    cv2.putText(canvas, text, (left, _CAPTION_PX - 7), cv2.FONT_HERSHEY_SIMPLEX, 0.55, colour, 1, cv2.LINE_AA)
