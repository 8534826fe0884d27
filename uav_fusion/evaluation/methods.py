"""Run each paper's method on an image, and compare what it finds with the image's mask."""

import re
from collections.abc import Iterator, Sequence
from functools import cache

import cv2
import numpy as np

from uav_fusion.evaluation.samples import Sample
from uav_fusion.evaluation.scores import Comparison, compare_areas, compare_edges, pieces
from uav_fusion.lines import segment
from uav_fusion.objects import detect
from uav_fusion.settings.evaluation import EvaluationSettings
from uav_fusion.settings.schema import unknown_name
from uav_fusion.thresholds import threshold

EDGE_METHODS = ("canny", "ants", "canny+hough", "ants+hough")
THRESHOLD_METHODS = ("otsu", "kmeans", "bees")
OBJECT_METHODS = ("rules", "network")
METHODS = EDGE_METHODS + THRESHOLD_METHODS + OBJECT_METHODS


def checked_methods(names: Sequence[str]) -> tuple[str, ...]:
    """`names` as spelt in `METHODS`, once each; all of those if there are none."""
    known = {_letters(method): method for method in METHODS}
    for name in names:
        if _letters(name) not in known:
            raise unknown_name("method", name, METHODS)
    return tuple(dict.fromkeys(known[_letters(name)] for name in names)) or METHODS


def comparisons(
    sample: Sample, settings: EvaluationSettings, notes: set[str]
) -> Iterator[tuple[str, Comparison]]:
    """Each method's name and result. What a method had to assume is added to `notes`."""
    segmented = cache(lambda method: segment(sample.image, method=method))
    for name in checked_methods(settings.methods):
        if name in EDGE_METHODS:
            method, _, hough = name.partition("+")
            result = segmented(method)
            edges = _draw_lines(result.lines, sample.valid.shape) if hough else pieces(result.contours)
            yield name, compare_edges(edges, sample.truth, sample.valid, settings.tolerance_px)
            continue
        if name in THRESHOLD_METHODS:
            found = _threshold_labels(sample, name) == (settings.tone == "bright")
        else:
            model = settings.model if name == "network" else ""
            detection = detect(sample.image, sample.gsd_m, method=name, model=model)
            notes.update(detection.notes)
            found = detection.buildings if settings.target == "buildings" else detection.roads
        yield name, compare_areas(found, sample.truth, sample.valid, settings.match_iou)


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _threshold_labels(sample: Sample, method: str) -> np.ndarray:
    """`threshold` takes black for a brightness, so it is told which pixels are no-data."""
    blank = ~sample.valid if sample.image.ndim == 2 else np.dstack([~sample.valid] * 3)
    return threshold(np.ma.masked_array(sample.image, blank), method=method).labels


def _draw_lines(lines: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Each line's pixels under a label of its own."""
    labels = np.zeros(shape, np.int32)
    for label, (x1, y1, x2, y2) in enumerate(np.rint(lines).astype(int).tolist(), 1):
        cv2.line(labels, (x1, y1), (x2, y2), label)
    return labels
