"""Objects as the rules leave them: labelled pixels, each label with its confidence and its reasons."""

from dataclasses import dataclass

import cv2
import numpy as np
import shapely

from uav_fusion.elements import Element
from uav_fusion.objects.rules.outlines import Outlines

_SMOOTHING_PX = 0.6


@dataclass(frozen=True)
class Verdicts:
    """Label 1 has the first confidence and the first reasons."""

    labels: np.ndarray
    confidences: list[float]
    reasons: list[list[str]]

    def elements(self, class_name: str, size: tuple[int, int]) -> list[Element]:
        """Polygons in the pixels of the same picture at `size` (width, height)."""
        scale = np.divide(size, self.labels.shape[::-1])
        shapes = shapely.transform(_polygons(self.labels), lambda points: (points + 0.5) * scale - 0.5)
        return [
            Element(shape, class_name, confidence, {"reasons": reasons})
            for shape, confidence, reasons in zip(shapes, self.confidences, self.reasons, strict=True)
        ]


def pieces_of(mask: np.ndarray, least_px: float) -> np.ndarray:
    """Label the 4-connected pieces of `mask` that have `least_px` or more."""
    _, labels = cv2.connectedComponents(mask.view(np.uint8), connectivity=4)
    return only(labels, np.bincount(labels.ravel()) >= least_px)


def only(labels: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The labels that are `kept`, numbered again from 1."""
    kept = np.append(False, kept[1:])
    return (np.cumsum(kept) * kept).astype(np.int32)[labels]


def with_gaps(labels: np.ndarray) -> np.ndarray:
    """`labels` with the areas between them labelled too, after the last."""
    gaps = pieces_of(labels == 0, 1)
    return np.where(gaps > 0, gaps + labels.max(), labels)


def _polygons(labels: np.ndarray) -> np.ndarray:
    """One polygon for each label. A gap with one label all around it is a hole."""
    count, outlines = int(labels.max()), Outlines.of(with_gaps(labels))
    points = np.column_stack([outlines.points.real, outlines.points.imag])
    shapes = shapely.polygons(shapely.linearrings(points, indices=outlines.owner - 1))
    starts = outlines.starts[1:-1]
    around, last = (limit.reduceat(outlines.neighbour, starts) for limit in (np.minimum, np.maximum))
    for hole in np.flatnonzero((around == last) & (around > 0) & (around <= count)):
        shapes[around[hole] - 1] = shapes[around[hole] - 1].difference(shapes[hole])
    return shapely.simplify(shapes[:count], _SMOOTHING_PX)
