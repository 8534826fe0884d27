"""Encode tiles and frames for the browser."""

import base64

import numpy as np

from uav_fusion.elements.overlay import draw_elements
from uav_fusion.imaging.files import encode_jpeg, encode_rgba
from uav_fusion.imaging.resizing import shrink_to
from uav_fusion.messages.keyframe import Keyframe
from uav_fusion.messages.observation import Observation

THUMBNAIL_PX = 240
PREVIEW_PX = 1280
_QUALITY = 88

Encoded = tuple[bytes, str]
"""A file, and its media type."""


def tile_file(rgba: np.ndarray | None) -> Encoded | None:
    if rgba is None:
        return None
    data, kind = encode_rgba(rgba, _QUALITY)
    return data, f"image/{kind}"


def data_address(picture: np.ndarray) -> str:
    return "data:image/jpeg;base64," + base64.b64encode(encode_jpeg(picture, _QUALITY)).decode()


def frame_file(keyframe: Keyframe, observation: Observation | None, side_px: int) -> Encoded:
    picture = shrink_to(keyframe.picture(), side_px)
    elements = observation.elements if observation else ()
    overlay = draw_elements(picture, elements, picture.shape[1] / keyframe.info.size[0])
    return encode_jpeg(overlay, _QUALITY), "image/jpeg"
