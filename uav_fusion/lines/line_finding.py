"""`segment`: contours by ants or by Canny, then straight lines by Hough."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from uav_fusion.lines.ants import colony_trails
from uav_fusion.lines.canny import canny_lines, channels_on
from uav_fusion.lines.contours import beside_lines, shown_in, trail_contours
from uav_fusion.lines.cues import cues_of, strength_of
from uav_fusion.lines.gradients import GradientField, gradient_field
from uav_fusion.lines.hough import hough_lines
from uav_fusion.lines.neighbours import first_copies
from uav_fusion.lines.preparation import PreparedImage, prepare
from uav_fusion.lines.ranking import confidences
from uav_fusion.lines.result import Segmentation
from uav_fusion.lines.sides import sides_of
from uav_fusion.lines.significance import significance, significant_count
from uav_fusion.settings.lines import LineSettings

_NOISE_STRENGTH = 4.0  # Sensor noise forms lines up to about this strength.
_DOUBTFUL, _FOLIAGE_STRENGTH = 0.03, 5.5  # Under this confidence, a line needs this strength.
_COARSE_DISCOUNT = 0.85  # Of two copies of an edge, the one found at full size is the better placed.
_EVEN_ODDS = 8.0  # The significance of a SAR line whose confidence is a half.


def segment(
    image: np.ndarray, *, method: str = "ants", kind: str = "auto", sar_scale: str = "auto", **options: Any
) -> Segmentation:
    """Find the straight edges of an RGB (H×W×3), grey or SAR (H×W) image.

    `method` is "ants" or "canny". `kind` is "optical" or "sar"; "auto" takes a single-channel image for SAR
    when it is complex or speckled. `sar_scale` is one of `imaging.sar.SCALES`. `options` are the other
    fields of `LineSettings`.
    """
    settings = LineSettings.of({"method": method, **options})
    prepared = prepare(image, kind, sar_scale)
    return (_in_sar if prepared.kind == "sar" else _in_photo)(prepared, settings)


def _candidates(
    prepared: PreparedImage, settings: LineSettings
) -> tuple[np.ndarray, GradientField, Callable[[], np.ndarray]]:
    """Unranked lines, the gradient, and a function that draws each channel's contours."""
    field = gradient_field(prepared.picture, prepared.usable, is_photo=prepared.kind != "sar")
    if settings.method == "canny":
        lines, contours = canny_lines(prepared, field.floor, settings)
        return lines, field, lambda: contours
    trails = colony_trails(field, settings)
    return (
        hough_lines(trails, prepared.usable.shape, settings),
        field,
        partial(trail_contours, prepared, trails),
    )


def _in_photo(prepared: PreparedImage, settings: LineSettings) -> Segmentation:
    lines, field, draw = _candidates(prepared, settings)
    if not len(lines):
        return Segmentation(
            lines, np.zeros(0), np.zeros((0, prepared.picture.shape[2]), bool), prepared.kind, draw
        )
    sides = sides_of(lines, prepared.picture, field.gradient)
    confidence = confidences(cues_of(lines, sides, field.floor))
    order = np.argsort(-confidence, kind="stable")
    needed = np.where(confidence < _DOUBTFUL, _FOLIAGE_STRENGTH, _NOISE_STRENGTH)
    order = order[(strength_of(lines, sides, field.floor) >= needed)[order]]
    if settings.method == "canny":
        order = order[first_copies(lines[order], prepared.usable.shape, 1)]
        channels = channels_on(lines[order], draw())
    else:
        steps = np.abs(sides.colours[0, 0] - sides.colours[1, 0])
        channels = shown_in(steps[: prepared.picture.shape[2]])[order]
    return Segmentation(lines[order], confidence[order], channels, prepared.kind, draw)


def _in_sar(prepared: PreparedImage, settings: LineSettings) -> Segmentation:
    """Search at full size and at half, where a faint edge rises out of the speckle."""
    fine, field, draw = _candidates(prepared, settings)
    coarse, coarse_field, _ = _candidates(prepared.halved(), settings)
    lines = np.vstack([fine, 2 * coarse])
    scores = np.append(significance(fine, field), significance(coarse, coarse_field))
    order = np.argsort(-scores, kind="stable")
    order = order[: significant_count(scores[order], prepared.usable.size)]

    scores[len(fine) :] *= _COARSE_DISCOUNT
    order = order[np.argsort(-scores[order], kind="stable")]
    order = order[first_copies(lines[order], prepared.usable.shape, 2)]
    lines, odds = lines[order], (scores[order] / _EVEN_ODDS) ** 2
    channels = np.ones((len(lines), 1), bool)
    return Segmentation(
        lines, odds / (1 + odds), channels, prepared.kind, lambda: beside_lines(draw(), lines)
    )
