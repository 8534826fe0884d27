"""A few streets of the simulated town, with their truth."""

from functools import cache

from uav_fusion.simulation import Town, Truth, fleet


@cache
def town():
    return Town()


@cache
def streets():
    """(picture, metres per pixel, buildings, roads). Copy the picture before changing it."""
    capture = fleet(town())[0].capture(9)
    return capture.image, capture.view.gsd_m, *Truth(town()).masks(capture.view)


def iou(one, other):
    return (one & other).sum() / (one | other).sum()
