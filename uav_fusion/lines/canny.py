"""Canny, then Hough, in each channel (Ruban et al. 2019)."""

import cv2
import numpy as np

from uav_fusion.lines.ants import greedy_trails
from uav_fusion.lines.gradients import GradientField, gradient_field
from uav_fusion.lines.hough import hough_lines
from uav_fusion.lines.preparation import PreparedImage
from uav_fusion.settings.lines import LineSettings

_LOW, _HIGH = 1.5, 3.5  # Canny's thresholds, in floors.
_SHOWN_SHARE = 0.5  # Of a line, that must lie on a channel's contours.
_SAMPLES = 12


def canny_lines(
    prepared: PreparedImage, floor: float, settings: LineSettings
) -> tuple[np.ndarray, np.ndarray]:
    """Every channel's lines, as N×4, and the channels' contours, as H×W×C."""
    lines, contours = [], []
    for channel in range(prepared.picture.shape[2]):
        gradient = gradient_field(prepared.picture[..., channel : channel + 1], prepared.usable).gradient
        edges = cv2.Canny(*cv2.split(gradient), _LOW * floor, _HIGH * floor, L2gradient=True)
        # Hough works trail by trail, so the contours are chained by walking on them alone.
        on_edges = GradientField(cv2.copyTo(gradient, cv2.dilate(edges, None)), prepared.usable, floor)
        lines.append(hough_lines(greedy_trails(on_edges, settings), edges.shape, settings))
        contours.append(edges > 0)
    return np.vstack(lines), np.dstack(contours)


def channels_on(lines: np.ndarray, contours: np.ndarray) -> np.ndarray:
    """N×C: the channels on whose contours each line runs."""
    near = cv2.dilate(contours.view(np.uint8), None).reshape(contours.shape)
    share = np.linspace(0.1, 0.9, _SAMPLES)[:, None, None]
    points = np.rint(lines[:, :2] * (1 - share) + lines[:, 2:] * share).astype(int)
    support = near[points[..., 1], points[..., 0]].mean(axis=0)
    return support >= np.minimum(_SHOWN_SHARE, support.max(axis=1, keepdims=True))
