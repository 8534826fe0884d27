"""Turn whatever image the user has into the 8-bit picture that edges are sought in."""

from dataclasses import dataclass

import cv2
import numpy as np

from uav_fusion.errors import InputError
from uav_fusion.imaging.arrays import checked_image, to_uint8, valid_mask
from uav_fusion.imaging.sar import SCALES, sar_to_uint8
from uav_fusion.imaging.sensors import guess_sensor, one_channel_if_grey
from uav_fusion.lines.speckle import is_speckled, ratio_picture

KINDS = ("auto", "optical", "sar")

# How far the filters, and a JPEG's ringing, carry a no-data border into the picture.
_OPTICAL_REACH_PX = 4
_SAR_REACH_PX = 6


@dataclass(frozen=True)
class PreparedImage:
    """`picture` is H×W×1 or H×W×3. `usable` is false on and near no-data. `kind` is optical or sar."""

    picture: np.ndarray
    usable: np.ndarray
    kind: str

    def halved(self) -> "PreparedImage":
        """Pixel (x, y) of the result is pixel (2x, 2y) of this."""
        picture = np.atleast_3d(cv2.pyrDown(self.picture))
        return PreparedImage(picture, _erode(self.usable[::2, ::2].copy(), 2), self.kind)


def prepare(image: np.ndarray, kind: str, sar_scale: str) -> PreparedImage:
    for name, value, choices in (("kind", kind, KINDS), ("sar_scale", sar_scale, SCALES)):
        if not isinstance(value, str) or value not in choices:
            raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    if kind == "sar" or (kind == "auto" and (sar_scale != "auto" or _is_complex(image))):
        return _radar(sar_to_uint8(image, sar_scale))

    pixels = checked_image(image)
    if image.dtype == bool:
        pixels = pixels * np.uint8(255)
    pixels = one_channel_if_grey(pixels)
    if kind == "auto" and guess_sensor(pixels, _shows_speckle) == "sar":
        return _radar(sar_to_uint8(pixels))

    valid = valid_mask(pixels)
    if not valid.all() and _is_drawing(pixels, valid):
        valid[:] = True
        picture = cv2.normalize(np.abs(pixels), None, 255, 0, cv2.NORM_INF, cv2.CV_8U)
    else:
        picture = to_uint8(pixels)
    picture, valid = _fill_specks(picture, valid)
    return PreparedImage(picture.reshape(*valid.shape, -1), _erode(valid, _OPTICAL_REACH_PX), "optical")


def _shows_speckle(pixels: np.ndarray) -> bool:
    shown = sar_to_uint8(pixels)
    return is_speckled(_fill_specks(shown, shown > 0)[0])


def _radar(shown: np.ndarray) -> PreparedImage:
    shown, valid = _fill_specks(shown, shown > 0)
    return PreparedImage(ratio_picture(shown)[..., None], _erode(valid, _SAR_REACH_PX), "sar")


def _is_complex(image: object) -> bool:
    return isinstance(image, np.ndarray) and (
        image.dtype.kind == "c" or (image.shape[2:] == (2,) and image.dtype.kind in "if")
    )


def _is_drawing(pixels: np.ndarray, valid: np.ndarray) -> bool:
    """Whether these are flat shapes on a black ground, such as a mask, and not a photo amid no-data."""
    if not valid.any() or any(side.any() for side in (valid[0], valid[-1], valid[:, 0], valid[:, -1])):
        return False
    same = (pixels[1:] == pixels[:-1]).reshape(*valid[1:].shape, -1).all(axis=2)
    return bool(np.isfinite(pixels).all() and same[valid[1:]].mean() > 0.5)


def _fill_specks(picture: np.ndarray, valid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fill specks of no-data from their neighbours: a margin round each would leave little to search."""
    if valid.all():
        return picture, valid
    closed = cv2.morphologyEx(valid.view(np.uint8), cv2.MORPH_CLOSE, None).view(bool)
    y, x = np.divmod(np.flatnonzero(closed > valid), valid.shape[1])
    down, across = np.mgrid[-1:2, -1:2].reshape(2, 9, 1)
    around = np.clip(y + down, 0, valid.shape[0] - 1), np.clip(x + across, 0, valid.shape[1] - 1)
    patched = picture.copy()
    patched[y, x] = (picture[around].sum(axis=0).T // valid[around].sum(axis=0)).T  # No-data is zero.
    return patched, closed


def _erode(valid: np.ndarray, reach_px: int) -> np.ndarray:
    if valid.all():
        return valid
    return cv2.erode(valid.view(np.uint8), np.ones((2 * reach_px + 1,) * 2, np.uint8)).view(bool)
