"""Encode tiles and frames for the browser."""

import cv2
import numpy as np

from uav_fusion.elements.overlay import drawn
from uav_fusion.imaging.resizing import reduced
from uav_fusion.recordings.keyframe import Keyframe
from uav_fusion.recordings.observation import Observation

THUMBNAIL_PX = 240
PREVIEW_PX = 1280

Encoded = tuple[bytes, str]
"""A file, and its media type."""


def tile_file(rgba: np.ndarray | None) -> Encoded | None:
    """JPEG is several times smaller and quicker, but only PNG can show where the mosaic ends."""
    if rgba is None:
        return None
    if rgba[..., 3].all():
        return _jpeg(cv2.cvtColor(rgba, cv2.COLOR_RGBA2BGR))
    return cv2.imencode(".png", cv2.cvtColor(rgba, cv2.COLOR_RGBA2BGRA))[1].tobytes(), "image/png"


def frame_file(keyframe: Keyframe, observation: Observation | None, side_px: int) -> Encoded:
    picture = reduced(keyframe.picture(), side_px)
    elements = observation.elements if observation else ()
    overlay = drawn(picture, elements, picture.shape[1] / keyframe.info.size[0])
    return _jpeg(cv2.cvtColor(overlay, cv2.COLOR_RGB2BGR))


def _jpeg(bgr: np.ndarray) -> Encoded:
    return cv2.imencode(".jpg", bgr, (cv2.IMWRITE_JPEG_QUALITY, 88))[1].tobytes(), "image/jpeg"
