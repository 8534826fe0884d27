"""The method's outline: search a coarse partition, check the best guesses on a finer one, polish, judge."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from uav_fusion.fusion.docking import DockedPair
from uav_fusion.fusion.fields import Background
from uav_fusion.fusion.prior import Prior
from uav_fusion.fusion.refinement import RADIUS_CELLS, Fit, Step, refined
from uav_fusion.fusion.search import search
from uav_fusion.fusion.verdict import Verdict, bar, judged
from uav_fusion.fusion.windows import Window, open_windows, windows_near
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

    The search cuts the smaller image into `search_cells` squared. If the two likeliest windows give
    nothing, the first is searched again with `retry_cells`. A step is repeated, up to `rounds` times,
    while it keeps moving. `handicap` raises the bar where chance scores higher.
    """

    background: Background
    search_clusters: int
    search_cells: int
    retry_cells: int
    rounds: int
    handicap: float
    check: Step
    polish: tuple[Step, ...]


FOR_RADAR = Schedule(
    background=Background(21, 0.75),
    search_clusters=9,
    search_cells=52,
    retry_cells=76,
    rounds=2,
    handicap=0.0,
    check=Step(clusters=18, cells=80, patch_cells=10, freedoms=6, min_gain=0.28),
    polish=(Step(clusters=36, cells=128, patch_cells=16, freedoms=6, min_gain=0.2),),
)
FOR_PHOTOS = Schedule(
    background=Background(9, 1.0),
    search_clusters=9,
    search_cells=52,
    retry_cells=32,
    rounds=4,
    handicap=1.0,
    check=Step(clusters=18, cells=80, patch_cells=10, freedoms=8, min_gain=0.05),
    polish=(
        Step(clusters=36, cells=128, patch_cells=12, freedoms=8, min_gain=0.003),
        Step(clusters=72, cells=224, patch_cells=16, freedoms=8, min_gain=0.003),
    ),
)


@dataclass(frozen=True, eq=False)
class Match:
    fit: Fit
    verdict: Verdict
    partitions: tuple[int, ...]


def matched(
    pair: DockedPair, prior: Prior | None, settings: RegistrationSettings, schedule: Schedule
) -> Match | None:
    """The best match, accepted or not. None when no transform in range leaves enough overlap."""
    if prior is None:
        return _searched(pair, open_windows(pair.reference, pair.moving, settings), schedule)
    return _confirmed(pair, prior, schedule) or _searched(
        pair, windows_near(prior, pair.reference, pair.moving, settings), schedule
    )


def _confirmed(pair: DockedPair, prior: Prior, schedule: Schedule) -> Match | None:
    """The match from polishing alone, if the prior is that close."""
    fit = refined(pair, prior.transform, schedule.polish[0])
    if fit is None or fit.moved_cells > RADIUS_CELLS / 2:
        return None
    tight = prior.radius_px is not None and prior.radius_px <= _TIGHT_PRIOR_CELLS * fit.cell_px
    needed = bar(1) + schedule.handicap
    if fit.score < needed + (0 if tight else _LOOSE_PRIOR_MARGIN):
        return None
    chain = _polished(pair, fit, schedule.polish[1:], schedule.rounds)
    verdict = judged(fit, [], [], needed)
    return _match(chain, verdict, ()) if verdict.accepted else None


def _searched(pair: DockedPair, windows: Sequence[Window], schedule: Schedule) -> Match | None:
    """Search one window after another, until a fit beats chance."""
    fits: list[Fit] = []
    tries = 0
    passes = [(window, schedule.search_cells) for window in windows]
    passes.insert(2, (windows[0], schedule.retry_cells))
    for window, cells in passes:
        found, tried = search(pair, window, schedule.search_clusters, cells)
        tries += tried
        needed, passed = bar(tries) + schedule.handicap, False
        for score, guess in found:
            if score < (_RIVAL_SHARE if passed else _GUESS_SHARE) * found[0].score:
                break
            if fit := _settled(pair, guess, schedule.check, schedule.rounds, needed - _PROMISING):
                fits.append(fit)
                passed |= fit.score >= needed
        if passed:
            break
    if not fits:
        return None
    best, *others = sorted(fits, key=lambda fit: -fit.score)
    chain = _polished(pair, best, schedule.polish, schedule.rounds)
    return _match(chain, judged(best, chain[1:], others, needed), (schedule.search_clusters,))


def _settled(pair: DockedPair, guess: np.ndarray, step: Step, rounds: int, min_score: float) -> Fit | None:
    """Refine again while the fit is promising and still on the move."""
    fit = refined(pair, guess, step)
    for _ in range(rounds - 1):
        if fit is None or fit.score < min_score or fit.moved_cells < _UNSETTLED_CELLS:
            break
        fit = refined(pair, fit.transform, step)
    return fit


def _polished(pair: DockedPair, fit: Fit, steps: Sequence[Step], rounds: int) -> list[Fit]:
    """`fit` and its refinements, as far as the finer contours still agree."""
    chain = [fit]
    for step in steps:
        finer = _settled(pair, chain[-1].transform, step, rounds, _MIN_POLISH_SCORE)
        if finer is None or finer.score < _MIN_POLISH_SCORE:
            break
        chain.append(finer)
    return chain


def _match(chain: Sequence[Fit], verdict: Verdict, searched: tuple[int, ...]) -> Match:
    """The finest fit of `chain`, short of any that strays from the one before it on weaker evidence."""
    kept = [chain[0]]
    for fit, finer in pairwise(chain):
        if finer.score < fit.score and fit.distance_px(finer) > _STRAY_CELLS * fit.cell_px:
            break
        kept.append(finer)
    return Match(kept[-1], verdict, (*searched, *(fit.clusters for fit in kept)))
