"""Pin a solved bundle to control points, and check each by leaving it out."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from uav_fusion.mapping.adjustment.bundle import Bundle
from uav_fusion.mapping.control import ControlMarks
from uav_fusion.mapping.plane import Plane
from uav_fusion.mapping.projection import UP, YAW

_SIGMAS_M = np.array([0.03, 0.03, 0.06])
# A point is wrong if it strains the block by this cost, and misses by this much and this many times the rest.
_STRAIN, _WRONG_M, _WRONG_RATIO = 12.0, 0.5, 5.0
_LEAST_TO_JUDGE = 4
# With more points than this, several far apart in the list are left out at once.
_MOST_TRIALS = 12


class ControlFit(NamedTuple):
    """`zero_m` is the points' own height of the mission's zero. `checks` are rows for the report."""

    zero_m: float | None
    checks: list[dict[str, Any]]
    rms_m: float


def fit_to_control(bundle: Bundle, control: Sequence[ControlMarks], plane: Plane) -> ControlFit:
    """The `control` points are the bundle's last."""
    rows = np.arange(len(bundle.tracks) - len(control), len(bundle.tracks))
    heights_m = np.array([point.height_m for point in control], float)
    has_height = np.isfinite(heights_m)
    has_depth = np.bincount(bundle.tracks.points)[rows] > 1
    judges = has_height & has_depth if (has_height & has_depth).any() else has_height
    bundle.pins[rows, :2] = (
        plane.to_metres([(point.lon, point.lat) for point in control]) - bundle.block.origin[:2]
    )
    _move_onto_pins(bundle, rows)
    zero_m = float(np.median((heights_m - bundle.points[rows, 2])[judges])) if judges.any() else None
    bundle.pins[rows, 2] = np.nan_to_num(heights_m - (zero_m or 0))
    sigmas_m = np.where(has_height[:, None], _SIGMAS_M, (*_SIGMAS_M[:2], np.inf))
    bundle.is_zero_known = True
    # Out of the adjustment, a point that one photo shows needs its height to be found at all.
    unpinned_m = np.where((has_height & ~has_depth)[:, None], (np.inf, np.inf, _SIGMAS_M[2]), np.inf)
    for looseness in (60, 8, 1):
        bundle.pin_sigmas_m[rows] = looseness * sigmas_m
        bundle.refine()
    is_wrong = np.zeros(len(rows), bool)
    errors, strains = _leave_out(bundle, rows, unpinned_m, ~is_wrong)
    while (~is_wrong).sum() >= _LEAST_TO_JUDGE:
        sizes_m = np.linalg.norm(np.where(np.isfinite(sigmas_m), errors, 0), axis=1)
        suspect = int(np.argmax(np.where(is_wrong | (strains < _STRAIN), 0, sizes_m)))
        if is_wrong[suspect] or strains[suspect] < _STRAIN or sizes_m[suspect] < _WRONG_M:
            break
        trial, rest = bundle.copy(), ~is_wrong & (np.arange(len(rows)) != suspect)
        trial.pin_sigmas_m[rows[suspect]] = unpinned_m[suspect]
        trial.refine()
        trial_errors, trial_strains = _leave_out(trial, rows, unpinned_m, rest)
        others_m = np.linalg.norm(np.where(np.isfinite(sigmas_m), trial_errors, 0)[rest], axis=1)
        if sizes_m[suspect] < _WRONG_RATIO * np.median(others_m):
            break
        is_wrong[suspect], errors, strains = True, trial_errors, trial_strains
        bundle.pin_sigmas_m[rows[suspect]] = unpinned_m[suspect]
        bundle.refine()
    misfits = bundle.misfits()
    checks = [
        {
            "name": point.name,
            "photos": len(point.pixels),
            "error_m": round(float(np.hypot(*errors[n, :2])), 3),
            "height_error_m": round(float(errors[n, 2]), 3) if has_height[n] and has_depth[n] else None,
            "worst_mark_px": round(float(misfits[bundle.tracks.points == rows[n]].max()), 1),
            "wrong": bool(is_wrong[n]),
        }
        for n, point in enumerate(control)
    ]
    return ControlFit(zero_m, checks, float(np.sqrt(np.square(errors[~is_wrong, :2]).sum(axis=1).mean())))


def _move_onto_pins(bundle: Bundle, rows: np.ndarray) -> None:
    """A GPS may be in another datum, or missing altogether: too far off to be found by small steps."""
    ours, theirs = bundle.points[rows, :2] @ (1, 1j), bundle.pins[rows, :2] @ (1, 1j)
    turn, free = 1 + 0j, bundle.block.free
    if not bundle.block.has_fix[free].any() and len(rows) > 2:
        turn = np.vdot(ours - ours.mean(), theirs - theirs.mean()) / np.vdot(
            ours - ours.mean(), ours - ours.mean()
        )
    offsets = theirs - turn * ours
    shift_m = np.array([np.median(offsets.real), np.median(offsets.imag), 0])
    matrix = np.array([[turn.real, turn.imag, 0], [-turn.imag, turn.real, 0], [0, 0, abs(turn)]])
    values, slots = bundle.values.copy(), bundle.unknowns.slots[free]
    values[slots[:, :YAW]] = values[slots[:, :YAW]] @ matrix + shift_m
    values[slots[:, YAW]] += np.angle(turn)
    values[bundle.unknowns.biases[:, :UP]] -= shift_m[:UP] * bundle.block.has_fix.any()
    bundle.values, bundle.points, bundle.depths_m = (
        values,
        bundle.points @ matrix + shift_m,
        bundle.depths_m * abs(turn),
    )


def _leave_out(
    bundle: Bundle, rows: np.ndarray, unpinned_m: np.ndarray, used: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """N×3: where the other points put each, less where it was surveyed. And the cost that it adds."""
    errors, strains = bundle.points[rows] - bundle.pins[rows], np.zeros(len(rows))
    chosen = np.flatnonzero(used)
    for out in (chosen[start::_MOST_TRIALS] for start in range(min(len(chosen), _MOST_TRIALS))):
        trial = bundle.copy()
        trial.pin_sigmas_m[rows[out]] = unpinned_m[out]
        trial.refine()
        errors[out], strains[out] = (trial.points - trial.pins)[rows[out]], bundle.cost - trial.cost
    return errors, strains
