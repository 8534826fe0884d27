"""Each pixel's chance of being a roof, a road or water, from the network's passes over a picture."""

from typing import NamedTuple

import cv2
import numpy as np

from uav_fusion.imaging.resizing import size_of
from uav_fusion.objects.grid import ImageGrid
from uav_fusion.objects.network import BUILDING, OUTLINE, ROAD, WATER, Network


class Chances(NamedTuple):
    """`road` lies on the coarse grid, and the others on the detailed one. `outline` is a roof's edge."""

    roofs: np.ndarray
    outline: np.ndarray
    road: np.ndarray
    water: np.ndarray


def in_three_passes(network: Network, detail: ImageGrid, coarse: ImageGrid) -> Chances:
    road, from_afar, lakes = network.probabilities(levelled(coarse), ROAD, BUILDING, WATER)
    picture, size = levelled(detail), size_of(detail.valid)
    outline, *upright = network.probabilities(picture, OUTLINE, BUILDING, ROAD, WATER)
    # Each view errs in other places: together they gain a point of IoU.
    turned = network.probabilities(cv2.flip(picture, -1), BUILDING, ROAD, WATER)
    roofs, lanes, ponds = (
        (one + cv2.flip(other, -1)) / 2 for one, other in zip(upright, turned, strict=True)
    )
    roofs = 0.8 * roofs + 0.2 * cv2.resize(from_afar, size)
    # From twice as far, it is plainer that a motorway is not a roof.
    roofs *= 1 - cv2.resize(road, size)
    water = cv2.resize(lakes, size)
    # From close by, narrow lanes show and bare earth is plainly no road, unless `detail` is an enlargement.
    if detail.to_image[0, 0] > 0.6:
        lanes = cv2.resize(lanes, size_of(road), interpolation=cv2.INTER_AREA)
        road = np.maximum(0.85 * lanes, road * np.sqrt(lanes))
        water = (water + ponds) / 2
    return _on_dry_land(Chances(roofs, outline, road, water), detail, coarse)


def in_one_pass(network: Network, detail: ImageGrid, coarse: ImageGrid) -> Chances:
    roofs, outline, road, water = network.probabilities(levelled(detail), BUILDING, OUTLINE, ROAD, WATER)
    roofs *= 1 - road
    road = cv2.resize(road, size_of(coarse.valid), interpolation=cv2.INTER_AREA)
    return _on_dry_land(Chances(roofs, outline, road, water), detail, coarse)


def _on_dry_land(chances: Chances, detail: ImageGrid, coarse: ImageGrid) -> Chances:
    """A pond is no roof and a river no road, and no-data is nothing at all."""
    dry = 1 - chances.water
    road = chances.road * cv2.resize(dry, size_of(coarse.valid), interpolation=cv2.INTER_AREA) * coarse.valid
    return Chances(chances.roofs * dry * detail.valid, chances.outline, road, chances.water * detail.valid)


def levelled(grid: ImageGrid) -> np.ndarray:
    """The picture with most of its cast, haze and exposure error taken out."""
    means, spreads = cv2.meanStdDev(grid.picture, mask=grid.valid.view(np.uint8))
    gain = min((50 / (spreads.mean() + 1)) ** 0.7, 1.7)
    curves = (np.arange(256)[:, None] - means.T) * gain + 0.3 * means.T + 77
    return cv2.LUT(grid.picture, curves.clip(0, 255).astype(np.uint8)[None]) * grid.valid[..., None]
