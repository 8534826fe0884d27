"""`segment`: contours by ants or by Canny, then straight lines by Hough."""

from functools import partial
from typing import Any

import numpy as np

from uav_fusion.segmentation.ants import Trails, colony_trails
from uav_fusion.segmentation.canny import canny_lines, channels_on
from uav_fusion.segmentation.contours import along, merged, shown_in, trail_contours
from uav_fusion.segmentation.cues import cues_of
from uav_fusion.segmentation.gradients import Field, gradient_field
from uav_fusion.segmentation.hough import hough_lines
from uav_fusion.segmentation.neighbours import first_copies
from uav_fusion.segmentation.preparation import Scene, prepare
from uav_fusion.segmentation.ranking import confidences
from uav_fusion.segmentation.result import Segmentation
from uav_fusion.segmentation.sides import sides_of
from uav_fusion.segmentation.speckle import SIGNIFICANT, significance
from uav_fusion.settings.lines import LineSettings


def segment(
    image: np.ndarray, *, method: str = "ants", kind: str = "auto", sar_scale: str = "auto", **options: Any
) -> Segmentation:
    """Find the straight edges of an RGB (H×W×3), grey or SAR (H×W) image.

    `method` is "ants" or "canny". `kind` is "optical" or "sar"; "auto" takes a single-channel image for SAR
    when it is complex or speckled. `sar_scale` is one of `imaging.sar.SCALES`. `options` are the other
    fields of `LineSettings`.
    """
    settings = LineSettings.of({"method": method, **options})
    scene = prepare(image, kind, sar_scale)
    field = gradient_field(scene.picture, scene.usable)

    found: Trails | np.ndarray
    if settings.method == "ants":
        found = colony_trails(field, settings)
        lines = hough_lines(found, scene.usable.shape, settings)
    else:
        lines, found = canny_lines(scene, field.floor, settings)
    lines, confidence, channels = _ranked(lines, scene, field)
    if not isinstance(found, Trails):
        kept = first_copies(lines, *scene.usable.shape)
        lines, confidence, channels = lines[kept], confidence[kept], channels_on(lines[kept], found)
    return Segmentation(lines, confidence, channels, scene.kind, partial(_contours, scene, found, lines))


def _ranked(lines: np.ndarray, scene: Scene, field: Field) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The lines worth keeping, strongest first, with their confidence and channels."""
    if not len(lines):
        return lines, np.zeros(0), np.zeros((0, scene.picture.shape[2]), bool)
    if scene.kind == "sar":
        scores = significance(lines, field)
        lines, scores = lines[scores >= SIGNIFICANT], scores[scores >= SIGNIFICANT]
        confidence, channels = 1 - 0.8 * SIGNIFICANT / scores, np.ones((len(lines), 1), bool)
    else:
        sides = sides_of(lines, scene.picture, field.gradient)
        confidence = confidences(cues_of(lines, sides, field.floor))
        channels = shown_in(np.abs(sides.colours[0, 0] - sides.colours[1, 0])[: scene.picture.shape[2]])
    order = np.argsort(-confidence)
    return lines[order], confidence[order], channels[order]


def _contours(scene: Scene, found: Trails | np.ndarray, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The contours as H×W, and by channel as H×W×C."""
    contours = trail_contours(scene, found) if isinstance(found, Trails) else found
    if scene.kind == "sar":  # The others are speckle.
        contours = contours & along(lines, contours.shape)[..., None]
    return contours.any(axis=2) if isinstance(found, Trails) else merged(contours), contours
