"""Which way shadows fall, and which regions cast them. A car park has a roof's shape, but no shadow."""

from dataclasses import dataclass

import numpy as np

from uav_fusion.objects.rules.feature_maps import FeatureMaps
from uav_fusion.objects.rules.outlines import Outlines

_REACHES_M = (0.5, 1.0)
_DARKER = 0.7
_BRIGHTEST_SHADOW = 70
_LEAST_AGREEMENT = 0.03
_LEAST_EVIDENCE_M = 10


@dataclass(frozen=True)
class Shadows:
    """Shares of the outline, by label. All are 0 when the picture does not show where the sun is."""

    direction: complex
    """Where shadows fall, as x + iy of length 1, or 0."""
    cast: np.ndarray
    """How much of the side away from the sun has shadow beside it."""
    received: np.ndarray
    """The same for the side towards the sun: something taller stands there."""


def shadows_of(
    outlines: Outlines, brightness: np.ndarray, roof_likeness: np.ndarray, maps: FeatureMaps
) -> Shadows:
    """`roof_likeness` is above 0 for likely roofs and below for likely ground.

    A shadow has its roof on one side and the ground on the other, so both kinds show its direction.
    """
    beside = np.minimum.reduce([_grey_outside(outlines, maps, reach_m) for reach_m in _REACHES_M])
    dark = (beside < _DARKER * brightness[outlines.owner]) & (beside < _BRIGHTEST_SHADOW)
    weights = dark * outlines.seen_px * maps.gsd_m * roof_likeness[outlines.owner]
    pull = complex((weights * outlines.normals).sum())
    sure = abs(pull) > max(_LEAST_AGREEMENT * np.abs(weights).sum(), _LEAST_EVIDENCE_M)
    direction = pull / abs(pull) if sure else 0j
    facing = (outlines.normals * direction.conjugate()).real
    return Shadows(
        direction, outlines.mean(dark, np.maximum(facing, 0)), outlines.mean(dark, np.maximum(-facing, 0))
    )


def _grey_outside(outlines: Outlines, maps: FeatureMaps, reach_m: float) -> np.ndarray:
    spots = outlines.points + outlines.normals * max(reach_m / maps.gsd_m, 0.6)
    pixels = np.ravel_multi_index(np.rint([spots.imag, spots.real]).astype(int), maps.grey.shape, mode="clip")
    return np.where(maps.valid.ravel()[pixels], maps.grey.ravel()[pixels], 255)
