"""Step 6, second part: a region's colour, its texture and the edges in and around it."""

from dataclasses import dataclass

import cv2
import numpy as np

from uav_fusion.objects.rules.feature_maps import FeatureMaps
from uav_fusion.objects.rules.labels import mean_colours, sums
from uav_fusion.objects.rules.outlines import Outlines

CLEAR_CONTRAST = 20
_FULL_CONTRAST = 40
_NOISE = 4
_EDGE_SPAN_M = 1.2
_HOUSE_SPAN_M = 10


@dataclass(frozen=True)
class Surfaces:
    """Arrays by label. Shares run from 0 to 1, brightness and contrast from 0 to 255."""

    rgb: np.ndarray
    brightness: np.ndarray
    greenness: np.ndarray
    """Green less the mean of red and blue, as a share of the brightness, as the next two are."""
    redness: np.ndarray
    """Red less green."""
    yellowness: np.ndarray
    """Green less blue."""
    greenery: np.ndarray
    """The share of green pixels."""
    roughness: np.ndarray
    """The mean contrast inside."""
    contour_density: np.ndarray
    """The share of the pixels inside that lie on an edge."""
    clear_share: np.ndarray
    """The share of the outline that is a clear edge."""
    colour_step: np.ndarray
    """How far the neighbours' colours are from its own, on average along the outline."""
    crispness: np.ndarray
    """How many times stronger the outline is than the texture inside."""
    square_edges: np.ndarray
    """Above 0 where nearby edges meet at right angles, below where they all run one way."""


def surfaces_of(labels: np.ndarray, outlines: Outlines, maps: FeatureMaps) -> Surfaces:
    """Measure each region."""
    count, area_px = outlines.count, outlines.area_px
    inner = labels.copy()
    inner.ravel()[outlines.inside] = 0
    inner_px = np.maximum(np.bincount(inner.ravel(), minlength=count), 1)
    rgb = mean_colours(labels, maps.rgb)
    red, green, blue = rgb.T / (rgb.mean(axis=1) + 20)
    roughness = sums(inner, np.minimum(maps.contrast, _FULL_CONTRAST), count) / inner_px
    on_outline = maps.contrast.ravel()[outlines.inside]
    return Surfaces(
        rgb=rgb,
        brightness=rgb @ (0.299, 0.587, 0.114),
        greenness=green - (red + blue) / 2,
        redness=red - green,
        yellowness=green - blue,
        greenery=sums(labels, maps.green, count) / area_px,
        roughness=roughness,
        contour_density=sums(inner, maps.edges, count) / inner_px,
        clear_share=outlines.mean(on_outline > CLEAR_CONTRAST),
        colour_step=outlines.mean(
            np.maximum.reduce([np.abs(c[outlines.owner] - c[outlines.neighbour]) for c in rgb.T])
        ),
        crispness=outlines.mean(on_outline) / (roughness + _NOISE),
        square_edges=sums(labels, _square_edges(maps), count) / area_px,
    )


def _square_edges(maps: FeatureMaps) -> np.ndarray:
    """Around a house, edges run in two directions; beside a road or a field in one; among trees in all.

    Edges of one direction agree when their angles are doubled, and edges square to them cancel. When the
    angles are doubled again both agree. The difference between the two agreements marks right angles.
    """

    def blurred(values: np.ndarray, span_m: float) -> np.ndarray:
        box = (int(span_m / maps.gsd_m) | 1,) * 2
        planes = values.view(np.float32).reshape(*values.shape, -1)
        return cv2.blur(cv2.blur(planes, box), box).view(values.dtype).reshape(values.shape)

    weight = np.minimum(maps.contrast, _FULL_CONTRAST)
    doubled = blurred(maps.gradient**2 * (weight / (maps.contrast**2 + 1e-3)), _EDGE_SPAN_M)
    fourfold = doubled**2 * (1 / (np.abs(doubled) + 1e-3))
    excess = np.abs(blurred(fourfold, _HOUSE_SPAN_M)) - np.abs(blurred(doubled, _HOUSE_SPAN_M))
    return excess / (blurred(weight, _HOUSE_SPAN_M) + 2)
