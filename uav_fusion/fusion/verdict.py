"""Decide whether a fit can be believed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from uav_fusion.fusion.refinement import Fit

# The best of more tries scores higher by chance, so the bar rises with the logarithm of their number.
# benchmarks/refusal.py measures how often unrelated images clear it.
_BAR_SQUARED = 32.0
_BAR_PER_LOG_TRY = 1.5
_FEWEST_TRIES = 1000
# Sliding must cost this many deviations, and this share of the score.
_MIN_SHARPNESS = 1.38
_MIN_SHARPNESS_SHARE = 0.11
_RIVAL_SHARE = 0.8
_RIVAL_CELLS = 6
_CONFIDENCE_SPREAD = 0.8


@dataclass(frozen=True)
class Verdict:
    """`confidence` is one half or more exactly when `accepted`."""

    accepted: bool
    confidence: float
    reason: str


def bar(tries: float) -> float:
    """The score needed after this many transforms were tried."""
    return math.sqrt(_BAR_SQUARED + _BAR_PER_LOG_TRY * math.log(max(tries, _FEWEST_TRIES)))


def judged(best: Fit, finer: Sequence[Fit], others: Sequence[Fit], needed: float) -> Verdict:
    """Accept a fit that beats chance, pins the image down in every direction, and has no rival.

    `finer` are its refinements, `others` the fits that it beat, and `needed` its bar.
    """
    confidence = 1 / (1 + math.exp((needed - best.score) / _CONFIDENCE_SPREAD))
    figures = f"score {best.score:.1f}, {needed:.1f} needed"
    if best.score < needed:
        return Verdict(
            False, confidence, f"the contours agree no better than those of unrelated ground ({figures})"
        )
    sharpness = np.mean([fit.sharpness() for fit in (best, *finer[:1])])
    if sharpness < max(_MIN_SHARPNESS, _MIN_SHARPNESS_SHARE * best.score):
        return Verdict(
            False, confidence / 3, "the contours run one way, so the images could slide along them"
        )
    for other in others:
        if (
            other.score > _RIVAL_SHARE * best.score
            and (apart := best.distance_px(other)) > _RIVAL_CELLS * best.cell_px
        ):
            return Verdict(
                False,
                confidence / 3,
                f"the ground repeats: another place {apart:.0f} px away fits nearly as well",
            )
    return Verdict(True, confidence, f"the contours agree ({figures})")
