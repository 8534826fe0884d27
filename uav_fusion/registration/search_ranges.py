"""Which transforms to search, and in what order."""

import math
from dataclasses import dataclass

import numpy as np

from uav_fusion.geo.homography import similarity, transform_points
from uav_fusion.registration.outlines import area, middle
from uav_fusion.registration.prior import Prior
from uav_fusion.registration.pyramid import Pyramid
from uav_fusion.settings.fusion import RegistrationSettings

_SCALE_STEP = 1.057
_TURN_STEP_RAD = math.radians(3.75)
# One pair of orientation fields serves for this many scales either way.
_BAND_STEPS = 2
_DEFAULT_RADIUS = 0.25


@dataclass(frozen=True, eq=False)
class SearchRange:
    """The transforms near `centre` (moving to reference pixels) that one search covers."""

    centre: np.ndarray
    turn_rad: float
    scale_steps: int
    radius_px: float = math.inf

    @property
    def turns_rad(self) -> np.ndarray:
        steps = math.ceil(self.turn_rad / _TURN_STEP_RAD - 0.25)
        turns = np.linspace(-self.turn_rad, self.turn_rad, 2 * steps + 1) if steps else np.zeros(1)
        return turns[1:] if self.turn_rad >= math.pi else turns

    @property
    def scales(self) -> np.ndarray:
        return _SCALE_STEP ** np.arange(-self.scale_steps, self.scale_steps + 1)


def open_ranges(reference: Pyramid, moving: Pyramid, settings: RegistrationSettings) -> list[SearchRange]:
    """With no prior, likeliest first: pixels of one size, frames of one size, then further from those."""
    turn_rad = math.radians(settings.max_rotation_deg)
    bands = _bands(settings.max_scale_ratio)
    width = 2 * _BAND_STEPS + 1
    area_ratio = math.prod(reference.size) / math.prod(moving.size)
    alike = round(math.log(area_ratio, _SCALE_STEP) / 2 / width) * width
    steps_at = {middle_step + offset: steps for middle_step, steps in bands for offset in (0, alike)}
    return [
        SearchRange(similarity(_SCALE_STEP**middle_step), turn_rad, steps)
        for middle_step, steps in steps_at.items()
    ]


def ranges_near(
    prior: Prior, reference: Pyramid, moving: Pyramid, settings: RegistrationSettings
) -> list[SearchRange]:
    """The turns, scales and shifts that keep the moving image within the prior's radius."""
    footprint = transform_points(prior.transform, moving.outline)
    radius_px = prior.radius_px
    if radius_px is None:
        radius_px = _DEFAULT_RADIUS * math.sqrt(min(reference.area_px, area(footprint)))
    centre = middle(footprint)
    slack = radius_px / np.linalg.norm(footprint - centre, axis=1).max()
    turn_rad = min(math.radians(settings.max_rotation_deg), 2 * math.asin(min(slack / 2, 1)))
    ranges = []
    for middle_step, steps in _bands(min(settings.max_scale_ratio, 1 + slack)):
        scale = _SCALE_STEP**middle_step
        ranges.append(
            SearchRange(
                similarity(scale, 0, (1 - scale) * centre) @ prior.transform, turn_rad, steps, radius_px
            )
        )
    return ranges


def _bands(ratio: float) -> list[tuple[int, int]]:
    """Runs of scales that cover `ratio` either way, nearest first, as (middle step, steps to each side)."""
    reach = round(math.log(ratio, _SCALE_STEP) - 0.01)
    width = 2 * _BAND_STEPS + 1
    outer = [
        (sign * step, _BAND_STEPS) for step in range(width, reach + _BAND_STEPS, width) for sign in (1, -1)
    ]
    return [(0, min(reach + (reach > _BAND_STEPS), _BAND_STEPS)), *outer]
