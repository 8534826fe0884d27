"""Made-up ground, as a camera and a radar would see it."""

import math
from functools import cache

import cv2
import numpy as np

from uav_fusion.geo.homography import similarity, transform_points

SIDE = 900


@cache
def _plots(seed):
    random = np.random.default_rng(seed)
    plots = np.zeros((SIDE, SIDE), np.uint8)
    for size in np.linspace(90, 12, 1500):
        box = cv2.boxPoints(
            (random.uniform(0, SIDE, 2), size * random.uniform(0.4, 1, 2), random.uniform(0, 90))
        )
        cv2.fillConvexPoly(plots, box.astype(np.int32), int(random.integers(0, 256)))
    return (
        plots,
        random.integers(30, 230, (256, 3), np.uint8),
        random.uniform(30, 140, 256).astype(np.float32),
    )


def looking(scale=1.0, turn_deg=0.0, at=(450, 450), size=(320, 320)):
    """The transform from an image's pixels to the ground's."""
    return similarity(scale, math.radians(turn_deg), at) @ similarity(shift=-np.array(size) / 2)


def _seen(ground, to_ground, size):
    return cv2.warpPerspective(cv2.GaussianBlur(ground, (0, 0), 0.8), np.linalg.inv(to_ground), size)


def photo(to_ground, size=(320, 320), seed=0):
    plots, colours, _ = _plots(seed)
    return _seen(colours[plots], to_ground, size)


def radar(to_ground, size=(320, 320), seed=0):
    """8-bit amplitude with speckle. How bright a plot is has nothing to do with its colour."""
    plots, _, echoes = _plots(seed)
    speckle = np.sqrt(np.random.default_rng(seed).gamma(3, 1 / 3, size[::-1]))
    return np.clip(_seen(echoes[plots], to_ground, size) * speckle, 1, 255).astype(np.uint8)


def miss_px(found, truth, size=(320, 320)):
    """The mean distance between two transforms over the middle of the moving image."""
    points = np.mgrid[0.2:0.8:4j, 0.2:0.8:4j].reshape(2, -1).T * size
    return np.linalg.norm(transform_points(found, points) - transform_points(truth, points), axis=1).mean()
