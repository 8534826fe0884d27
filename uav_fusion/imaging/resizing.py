"""Reduce images, and relate pixels at two sizes."""

import cv2
import numpy as np

from uav_fusion.imaging.arrays import valid_mask


def size_of(image: np.ndarray) -> tuple[int, int]:
    """(width, height)"""
    return image.shape[1], image.shape[0]


def size_change(old: tuple[int, int], new: tuple[int, int]) -> np.ndarray:
    """3×3 from an image's pixels at size `old` to its pixels at size `new`."""
    x, y = new[0] / old[0], new[1] / old[1]
    return np.array([[x, 0, (x - 1) / 2], [0, y, (y - 1) / 2], [0, 0, 1]])


def shrink_to(picture: np.ndarray, max_side_px: int) -> np.ndarray:
    """An 8-bit picture with no side over `max_side_px`. A pixel that held any no-data is no-data."""
    scale = max_side_px / max(picture.shape[:2])
    if scale >= 1:
        return picture
    size = tuple(max(1, round(side * scale)) for side in size_of(picture))
    small = cv2.resize(picture, size, interpolation=cv2.INTER_AREA)
    blank = ~valid_mask(picture)
    if blank.any():
        small[cv2.resize(blank.view(np.uint8) * np.uint8(255), size, interpolation=cv2.INTER_AREA) > 0] = 0
    return small


def resize(picture: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """An 8-bit picture at another (width, height)."""
    if picture.shape == (1, 1, 3):  # OpenCV 4.5 refuses it.
        return np.tile(picture, (size[1], size[0], 1))
    if size[0] > picture.shape[1]:
        return cv2.resize(picture, size, interpolation=cv2.INTER_CUBIC)
    # Exact halving is several times faster than averaging over any other area.
    while picture.shape[1] >= 3 * size[0] and not (picture.shape[0] % 2 or picture.shape[1] % 2):
        picture = cv2.resize(picture, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    return cv2.resize(picture, size, interpolation=cv2.INTER_AREA)
