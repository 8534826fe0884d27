"""The method's outline: search a coarse partition, check the best guesses on a finer one, polish, judge."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from uav_fusion.registration.acceptance import Verdict, judge, score_threshold
from uav_fusion.registration.docking import DockedPair
from uav_fusion.registration.orientation_field import Background
from uav_fusion.registration.prior import Prior
from uav_fusion.registration.refinement import RADIUS_CELLS, Fit, Step, refine
from uav_fusion.registration.search import search
from uav_fusion.registration.search_ranges import SearchRange, open_ranges, ranges_near
from uav_fusion.settings.fusion import RegistrationSettings

# A guess is checked if it scores this share of the best guess; once one has passed, only a close rival is.
_GUESS_SHARE = 0.72
_RIVAL_SHARE = 0.82
_PROMISING = 1.5
_UNSETTLED_CELLS = 1.0
_MIN_POLISH_SCORE = 4.0
_STRAY_CELLS = 0.6
# A loose prior may sit on the wrong row of houses. With no search for a rival, it must do this much better.
_LOOSE_PRIOR_MARGIN = 2.0
_TIGHT_PRIOR_CELLS = 10


@dataclass(frozen=True)
class Schedule:
    """The partition that is searched, the step whose score is judged, and the steps that follow it.

    The search cuts the smaller image into `search_cells` squared. If the two likeliest ranges give
    nothing, the first is searched again with `retry_cells`. A step is repeated, up to `rounds` times,
    while it keeps moving. `threshold_margin` raises the threshold where chance scores higher.
    """

    background: Background
    search_clusters: int
    search_cells: int
    retry_cells: int
    rounds: int
    threshold_margin: float
    check: Step
    polish: tuple[Step, ...]


FOR_RADAR = Schedule(
    background=Background(21, 0.75),
    search_clusters=9,
    search_cells=52,
    retry_cells=76,
    rounds=2,
    threshold_margin=0.0,
    check=Step(clusters=18, cells=80, patch_cells=10, degrees_of_freedom=6, min_gain=0.28),
    polish=(Step(clusters=36, cells=128, patch_cells=16, degrees_of_freedom=6, min_gain=0.2),),
)
FOR_PHOTOS = Schedule(
    background=Background(9, 1.0),
    search_clusters=9,
    search_cells=52,
    retry_cells=32,
    rounds=4,
    threshold_margin=1.0,
    check=Step(clusters=18, cells=80, patch_cells=10, degrees_of_freedom=8, min_gain=0.05),
    polish=(
        Step(clusters=36, cells=128, patch_cells=12, degrees_of_freedom=8, min_gain=0.003),
        Step(clusters=72, cells=224, patch_cells=16, degrees_of_freedom=8, min_gain=0.003),
    ),
)


@dataclass(frozen=True, eq=False)
class Alignment:
    fit: Fit
    verdict: Verdict
    partitions: tuple[int, ...]


def align(
    pair: DockedPair, prior: Prior | None, settings: RegistrationSettings, schedule: Schedule
) -> Alignment | None:
    """The best alignment, accepted or not. None when no transform in range leaves enough overlap."""
    if prior is None:
        return _search_ranges(pair, open_ranges(pair.reference, pair.moving, settings), schedule)
    return _confirm_prior(pair, prior, schedule) or _search_ranges(
        pair, ranges_near(prior, pair.reference, pair.moving, settings), schedule
    )


def _confirm_prior(pair: DockedPair, prior: Prior, schedule: Schedule) -> Alignment | None:
    """The alignment from polishing alone, if the prior is that close."""
    fit = refine(pair, prior.transform, schedule.polish[0])
    if fit is None or fit.moved_cells > RADIUS_CELLS / 2:
        return None
    tight = prior.radius_px is not None and prior.radius_px <= _TIGHT_PRIOR_CELLS * fit.cell_px
    threshold = score_threshold(1) + schedule.threshold_margin
    if fit.score < threshold + (0 if tight else _LOOSE_PRIOR_MARGIN):
        return None
    chain = _polish(pair, fit, schedule.polish[1:], schedule.rounds)
    verdict = judge(fit, [], [], threshold)
    return _finest(chain, verdict, ()) if verdict.accepted else None


def _search_ranges(pair: DockedPair, ranges: Sequence[SearchRange], schedule: Schedule) -> Alignment | None:
    """Search one range after another, until a fit beats chance."""
    fits: list[Fit] = []
    tries = 0
    passes = [(search_range, schedule.search_cells) for search_range in ranges]
    passes.insert(2, (ranges[0], schedule.retry_cells))
    for search_range, cells in passes:
        found, tried = search(pair, search_range, schedule.search_clusters, cells)
        tries += tried
        threshold, passed = score_threshold(tries) + schedule.threshold_margin, False
        for score, guess in found:
            if score < (_RIVAL_SHARE if passed else _GUESS_SHARE) * found[0].score:
                break
            if fit := _converge(pair, guess, schedule.check, schedule.rounds, threshold - _PROMISING):
                fits.append(fit)
                passed |= fit.score >= threshold
        if passed:
            break
    if not fits:
        return None
    best, *others = sorted(fits, key=lambda fit: -fit.score)
    chain = _polish(pair, best, schedule.polish, schedule.rounds)
    return _finest(chain, judge(best, chain[1:], others, threshold), (schedule.search_clusters,))


def _converge(pair: DockedPair, guess: np.ndarray, step: Step, rounds: int, min_score: float) -> Fit | None:
    """Refine again while the fit is promising and still on the move."""
    fit = refine(pair, guess, step)
    for _ in range(rounds - 1):
        if fit is None or fit.score < min_score or fit.moved_cells < _UNSETTLED_CELLS:
            break
        fit = refine(pair, fit.transform, step)
    return fit


def _polish(pair: DockedPair, fit: Fit, steps: Sequence[Step], rounds: int) -> list[Fit]:
    """`fit` and its refinements, as far as the finer contours still agree."""
    chain = [fit]
    for step in steps:
        finer = _converge(pair, chain[-1].transform, step, rounds, _MIN_POLISH_SCORE)
        if finer is None or finer.score < _MIN_POLISH_SCORE:
            break
        chain.append(finer)
    return chain


def _finest(chain: Sequence[Fit], verdict: Verdict, searched: tuple[int, ...]) -> Alignment:
    """The finest fit of `chain`, short of any that strays from the one before it on weaker evidence."""
    kept = [chain[0]]
    for fit, finer in pairwise(chain):
        if finer.score < fit.score and fit.distance_px(finer) > _STRAY_CELLS * fit.cell_px:
            break
        kept.append(finer)
    return Alignment(kept[-1], verdict, (*searched, *(fit.clusters for fit in kept)))
