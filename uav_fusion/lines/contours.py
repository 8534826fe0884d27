"""Draw contours as masks, by channel."""

import cv2
import numpy as np

from uav_fusion.lines.ants import Trails
from uav_fusion.lines.gradients import gradient_field
from uav_fusion.lines.preparation import PreparedImage

_SHOWN_SHARE = 0.4  # Of the strongest channel's contrast.


def shown_in(contrasts: np.ndarray) -> np.ndarray:
    """Which channels show each of N edges, from their C×N contrasts. Returns N×C."""
    return (contrasts >= _SHOWN_SHARE * contrasts.max(axis=0)).T


def trail_contours(prepared: PreparedImage, trails: Trails) -> np.ndarray:
    """H×W×C: the trails, in the channels that show them."""
    height, width, channels = prepared.picture.shape
    x, y = np.rint(trails.points).astype(int).T
    planes = (prepared.picture[..., channel : channel + 1] for channel in range(channels))
    gradients = np.array(
        [gradient_field(plane, prepared.usable).gradient[y, x] for plane in planes], np.float32
    )
    contours = np.zeros((height, width, channels), bool)
    contours[y, x] = shown_in(np.hypot(gradients[..., 0], gradients[..., 1]))
    return contours


def merge_channels(contours: np.ndarray) -> np.ndarray:
    """H×W from H×W×C. A contour that lies a pixel apart in two channels is drawn once."""
    first, *others = np.argsort(-np.count_nonzero(contours, axis=(0, 1)), kind="stable")
    mask = contours[..., first].copy()
    for other in others:
        beside = cv2.dilate((mask & ~contours[..., other]).view(np.uint8), None).view(bool)
        mask |= contours[..., other] & ~beside
    return mask


def beside_lines(contours: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """The H×W×C contours that are within about two pixels of a line."""
    ends = list(np.rint(lines).astype(np.int32).reshape(-1, 2, 2))
    near = cv2.polylines(np.zeros(contours.shape[:2], np.uint8), ends, False, 1, 4)
    return contours & near.view(bool)[..., None]
