"""A square RGBA tile as a JPEG and a mask."""

import math
import zlib

import cv2
import numpy as np

from uav_fusion.imaging.files import encode_jpeg
from uav_fusion.mapping.store.tiles import EncodedTile

_QUALITY = 92
_REDUCED = {1: cv2.IMREAD_COLOR, 2: cv2.IMREAD_REDUCED_COLOR_2, 4: cv2.IMREAD_REDUCED_COLOR_4}


def encode_tile(rgba: np.ndarray) -> EncodedTile:
    pixels, mask = rgba.view("<u4"), None
    if not (valid := pixels >= 0xFB000000).any():
        return None, None
    if not valid.all():
        # A black surround would bleed into the picture's edge.
        surround = np.median(pixels[valid][::97].copy().view(np.uint8).reshape(-1, 4), axis=0).astype(
            np.uint8
        )
        rgba = np.where(valid, pixels, surround.view("<u4")).view(np.uint8)
        mask = zlib.compress(np.packbits(valid).tobytes(), 1)
    return mask, encode_jpeg(rgba, _QUALITY)


def decode_tile(tile: EncodedTile, own_px: int, side_px: int) -> np.ndarray | None:
    """RGBA of `side_px`, from a tile of `own_px`. None if it is empty."""
    mask, jpeg = tile
    if not jpeg:
        return None
    flags = _REDUCED.get(max(1, own_px // side_px), cv2.IMREAD_REDUCED_COLOR_8)
    rgba = cv2.cvtColor(
        _resized(cv2.imdecode(np.frombuffer(jpeg, np.uint8), flags), side_px), cv2.COLOR_BGR2RGBA
    )
    if mask:
        bits = np.unpackbits(np.frombuffer(zlib.decompress(mask), np.uint8))
        rgba[..., 3] = _resized(bits.reshape(math.isqrt(len(bits)), -1) * np.uint8(255), side_px)
    return rgba


def _resized(square: np.ndarray, side_px: int) -> np.ndarray:
    way = cv2.INTER_AREA if side_px < len(square) else cv2.INTER_LINEAR
    return square if len(square) == side_px else cv2.resize(square, (side_px, side_px), interpolation=way)
