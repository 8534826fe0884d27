"""Objects as the rules leave them: labelled pixels, each label with its confidence and its reasons."""

from dataclasses import dataclass
from itertools import pairwise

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


@dataclass(frozen=True)
class Parts:
    """The regions that make up one object, and how many of its pixels each gives."""

    regions: np.ndarray
    area_px: np.ndarray

    @classmethod
    def of_each(cls, objects: np.ndarray, labels: np.ndarray) -> list["Parts"]:
        """For the labels of `objects`, from 1."""
        both = (objects > 0) & (labels > 0)
        keys, area_px = np.unique(objects[both].astype(np.int64) << 32 | labels[both], return_counts=True)
        bounds = np.searchsorted(keys >> 32, np.arange(1, objects.max() + 2))
        return [cls(keys[start:end] & 0xFFFFFFFF, area_px[start:end]) for start, end in pairwise(bounds)]

    @property
    def largest(self) -> int:
        return int(self.regions[self.area_px.argmax()])

    def mean(self, by_region: np.ndarray) -> float:
        return float(by_region[self.regions] @ self.area_px / self.area_px.sum())


def smooth_mask(mask: np.ndarray, width_px: float, close: bool = False) -> np.ndarray:
    """`mask` without its parts narrower than `width_px`; with `close`, such cracks are filled first."""
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (int(width_px) | 1,) * 2)
    pixels = cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_CLOSE, disc) if close else mask.view(np.uint8)
    return cv2.morphologyEx(pixels, cv2.MORPH_OPEN, disc) > 0


def pieces_of(mask: np.ndarray, least_px: float) -> np.ndarray:
    """Label the 4-connected pieces of `mask` that have `least_px` or more."""
    _, labels = cv2.connectedComponents(mask.view(np.uint8), connectivity=4)
    return only(labels, np.bincount(labels.ravel()) >= least_px)


def only(labels: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The labels that are `kept`, numbered again from 1."""
    kept = np.append(False, kept[1:])
    return (np.cumsum(kept) * kept).astype(np.int32)[labels]


def _polygons(labels: np.ndarray) -> np.ndarray:
    """One polygon for each label. A gap with one label all around it is a hole."""
    count, gaps = int(labels.max()), pieces_of(labels == 0, 1)
    outlines = Outlines.of(np.where(gaps > 0, gaps + count, labels))
    points = np.column_stack([outlines.points.real, outlines.points.imag])
    shapes = shapely.polygons(shapely.linearrings(points, indices=outlines.owner - 1))
    starts = outlines.starts[1:-1]
    around, last = (limit.reduceat(outlines.neighbour, starts) for limit in (np.minimum, np.maximum))
    for hole in np.flatnonzero((around == last) & (around > 0) & (around <= count)):
        shapes[around[hole] - 1] = shapes[around[hole] - 1].difference(shapes[hole])
    return shapely.simplify(shapes[:count], _SMOOTHING_PX)
