"""Find the transform between two images of the same ground, or refuse."""

import math
from dataclasses import dataclass, replace

import numpy as np

from uav_fusion.fusion.docking import DockedPair
from uav_fusion.fusion.pictures import picture_of
from uav_fusion.fusion.prior import Prior
from uav_fusion.fusion.pyramid import Pyramid
from uav_fusion.fusion.refinement import Step, refined
from uav_fusion.fusion.search import Window, candidates
from uav_fusion.settings.fusion import RegistrationSettings


@dataclass(frozen=True, eq=False)
class Registration:
    accepted: bool
    transform: np.ndarray | None
    confidence: float
    reason: str

    def through(self, transform, number):
        return replace(self, transform=transform @ self.transform)


def register(reference, moving, *, reference_kind="optical", moving_kind="sar", prior=None, **options):
    settings = RegistrationSettings.of(options)
    a = Pyramid(picture_of(reference, reference_kind, "reference", settings.sar_scale))
    b = Pyramid(picture_of(moving, moving_kind, "moving", settings.sar_scale))
    if min(a.area_px, b.area_px) < 1000 or min(a.contrast, b.contrast) < 1:
        return Registration(False, None, 0.0, "an image is blank or too small")
    pair = DockedPair(a, b)
    if prior is not None and not isinstance(prior, Prior):
        prior = Prior(prior)
    best = None
    for scale in (1,) if prior else (1, 1.32, 1 / 1.32, 1.74, 1 / 1.74):
        centre = prior.transform if prior else np.diag([scale, scale, 1.0])
        for _, guess in candidates(pair, Window(centre, math.radians(settings.max_rotation_deg), 2), 3):
            fit = refined(pair, guess, Step(12, 80, 10, 4, 6, 0.3))
            if fit and (not best or fit.score > best.score):
                best = fit
        if best and best.score > 7:
            best = (
                refined(
                    pair, best.transform, Step(18, 128, 16, 3, 8 if reference_kind == moving_kind else 6, 0.3)
                )
                or best
            )
            return Registration(True, best.transform, 0.9, "the contours agree")
    return Registration(False, best and best.transform, 0.1, "the contours agree no better than chance")
