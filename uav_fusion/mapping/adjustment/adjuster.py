"""Choose which frames to adjust together, and adjust them. It only reads the store."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from uav_fusion.geo import Surface
from uav_fusion.mapping.adjustment.block import Block
from uav_fusion.mapping.adjustment.bundle import Bundle
from uav_fusion.mapping.adjustment.control_points import fit_to_control
from uav_fusion.mapping.adjustment.exposure import compensate_exposure
from uav_fusion.mapping.adjustment.heights import first_heights
from uav_fusion.mapping.adjustment.initial_poses import initial_poses
from uav_fusion.mapping.adjustment.priors import ALTITUDE, LAG
from uav_fusion.mapping.adjustment.quality import accuracy_of, ground_of
from uav_fusion.mapping.adjustment.tracks import join_tracks
from uav_fusion.mapping.control import ControlMarks
from uav_fusion.mapping.plane import grow
from uav_fusion.mapping.pose_prior import UNKNOWN
from uav_fusion.mapping.posed_frame import PosedFrame
from uav_fusion.mapping.projection import LENS, UP
from uav_fusion.mapping.store import Store
from uav_fusion.mapping.store.poses import PoseState
from uav_fusion.mapping.tie_points import KeyPair

WINDOW = 2
"""In flight, a new frame is adjusted with this many before it. Older ones stay as they were painted."""

# Frames of the same sortie that are consulted for its biases.
_CONTEXT = 6
_LIVE_SAMPLES, _FINAL_SAMPLES = 6, 32


@dataclass
class Adjustment:
    """By frame key: new states, and the points of the ground that each holds.

    `biases` are by sortie. `facts` are for the report.
    """

    states: dict[int, PoseState] = field(default_factory=dict)
    points: dict[int, np.ndarray] = field(default_factory=dict)
    seams_m: dict[KeyPair, float] = field(default_factory=dict)
    biases: dict[str, list[float]] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)


def adjust_locally(store: Store, keys: Collection[int]) -> Adjustment:
    """Fit new frames, all of one flight and sensor, to the map. Its cost is the same in any mission."""
    new = store.poses.among(keys)
    free = {*keys, *(key for frame in new for key in store.poses.before(frame, WINDOW, adjusted=True))}
    # A frame that nothing was tied to stands on its tags alone, so it is no anchor.
    kin = {"flight": new[0].flight, "sensor": new[0].sensor, "adjusted": True, "matched": False}
    free.update(store.poses.keys_among(store.ties.partners(keys), **kin))
    return _adjust(store, store.poses.among(free), (), is_final=False)


def adjust_globally(store: Store, flight: int, sensor: str, *, is_final: bool) -> Adjustment:
    """A flight is fitted to those before it, and never moves them. Nor does a radar move a camera."""
    waiting = {task.x for task in store.work.due(["examine"])}
    if not (
        free := [
            frame for frame in store.poses.frames(flight=flight, sensor=sensor) if frame.key not in waiting
        ]
    ):
        return Adjustment()
    keys = {frame.key for frame in free}
    marked = (
        replace(p, pixels={k: v for k, v in p.pixels.items() if k in keys}) for p in store.control.all()
    )
    control = [
        p
        for p in marked
        if p.pixels and store.derived.plane.reaches(store.derived.plane.to_metres((p.lon, p.lat)))
    ]
    return _adjust(store, sorted(free, key=lambda frame: frame.key), control, is_final=is_final)


def _fixed_around(store: Store, free: Sequence[PosedFrame]) -> list[PosedFrame]:
    """The frames that anchor `free`: their partners in this flight or an earlier, and their sorties'."""
    keys, order = {frame.key for frame in free}, [flight.key for flight in store.records.flights()]
    others = store.ties.partners(keys)
    for first in {frame.sortie: frame for frame in reversed(free)}.values():
        others.update(store.poses.before(first, _CONTEXT, adjusted=True))
    earlier, is_radar = order[: order.index(free[0].flight) + 1], free[0].sensor == "sar"
    return [
        frame
        for frame in store.poses.among(others - keys)
        if frame.adjusted and frame.shown and frame.flight in earlier and (is_radar or frame.sensor != "sar")
    ]


def _adjust(
    store: Store, free: list[PosedFrame], control: Sequence[ControlMarks], *, is_final: bool
) -> Adjustment:
    keys, fixed = {frame.key for frame in free}, _fixed_around(store, free)
    if free[0].sensor == "sar":
        fixed = [store.surface.drape(frame) for frame in fixed]
    present = {frame.key for frame in free + fixed}
    ties = {pair: tie for pair, tie in store.ties.of(keys).items() if present.issuperset(pair)}
    block = Block(free + fixed, keys, ties)
    poses = initial_poses(block)
    known, dem = _known_ground(store, block)
    known_m = known.height(poses[:, :2]) if known else np.full(len(block), np.nan)
    heights = first_heights(block, poses[:, UP], known_m, dem)
    bundle = Bundle(block, join_tracks(block, control), poses, heights, known)
    bundle.learnt = {
        block.sorties[n]: np.array(json.loads(text))
        for n, frame in enumerate(block.frames)
        if not block.free[n] and (text := store.derived.fact(f"biases {frame.sortie}"))
    }
    bundle.solve(thorough=is_final)
    fit = fit_to_control(bundle, control, store.derived.plane) if control else None
    sigmas, errors_m = bundle.spread(_FINAL_SAMPLES if is_final else _LIVE_SAMPLES)
    ground = ground_of(bundle, heights.ground_m, known)
    accuracies_m, anchors = accuracy_of(bundle, errors_m, fit.rms_m if fit else None)
    poses, gains, is_tied = bundle.poses, compensate_exposure(block), block.is_tied
    is_marked = [any(frame.key in point.pixels for point in control) for frame in block.frames]
    is_located = block.led_to(block.has_fix | ~block.free | (np.array(is_marked) & (len(control) > 2)))
    poses[:, :3] += block.origin
    found = Adjustment()
    for n, frame in enumerate(free):
        accuracy_m, relief_m = float(np.hypot(accuracies_m[n], ground.relief_m[n])), float(ground.relief_m[n])
        flags = bool(is_tied[n]), bool(is_located[n])
        found.states[frame.key] = PoseState(
            poses[n], gains[n], ground.planes[n], *flags, accuracy_m, relief_m, anchors[n]
        )
        found.points[frame.key] = ground.points[n] + np.append(block.origin, 0)
    for (a, b), seam_m in zip(block.pairs.tolist(), ground.seams_m.tolist(), strict=True):
        found.seams_m[block.frames[a].key, block.frames[b].key] = seam_m
    for n, frame in enumerate(free):
        if block.sorties[n] not in bundle.learnt and is_tied[n]:
            found.biases[frame.sortie] = bundle.values[bundle.unknowns.biases[block.sorties[n]]].tolist()
    found.facts = _calibration(bundle, sigmas) | ({"control": fit.checks} if fit else {})
    if zero := (fit.zero_m, "control points") if fit and fit.zero_m is not None else _zero(bundle):
        found.facts["zero"] = zero
    return found


def _known_ground(store: Store, block: Block) -> tuple[Surface | None, tuple[float, float, float] | None]:
    """The DEM under the block, or else the ground of an earlier flight; and the DEM's zero and range."""
    places = block.poses[block.free, :2] + block.origin[:2]
    box = grow((*places.min(axis=0), *places.max(axis=0)), 1.5 * block.frames[0].height_m)
    known, dem = store.surface.dem_over(box), None
    if known:
        dem = (
            store.derived.fact("dem_zero_m"),
            float(np.nanmin(known.heights_m)),
            float(np.nanmax(known.heights_m)),
        )
    elif block.frames[0].flight != store.records.flights()[1].key or block.frames[0].sensor == "sar":
        known = store.surface.fitted_over(box)
    return known and replace(
        known, west=known.west - block.origin[0], south=known.south - block.origin[1]
    ), dem


def _calibration(bundle: Bundle, sigmas: np.ndarray) -> dict[str, Any]:
    """How well each open lens is known, and each sortie's GPS lag with its sigma."""
    block, unknowns = bundle.block, bundle.unknowns
    lenses = {
        str(block.frames[n].key): sigmas[unknowns.slots[n, LENS]].tolist() for n in unknowns.lens_holders
    }
    lags = unknowns.biases[block.sorties, LAG]
    lags_s = {
        f.sortie: (bundle.values[lag], sigmas[lag])
        for f, lag in zip(block.frames, lags, strict=True)
        if f.camera
    }
    return {"lens_sigmas": lenses, "lags_s": lags_s}


def _zero(bundle: Bundle) -> tuple[float, str] | None:
    """The height of the mission's zero by the best-placed frame's instruments, and above what."""
    block = bundle.block
    for sigmas_m, bias in ((block.altitude_sigmas_m, ALTITUDE), (block.sigmas[:, UP], UP)):
        if len(readers := np.flatnonzero(block.is_camera & block.free & (sigmas_m < UNKNOWN))):
            best = readers[np.argmin(sigmas_m[readers] + UNKNOWN * ~block.is_tied[readers])]
            datum = block.frames[best].prior.datum or "the GNSS's zero" if bias == ALTITUDE else "take-off"
            return float(bundle.values[bundle.unknowns.biases[block.sorties[best], bias]]), datum
    return None
