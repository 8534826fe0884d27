"""Choose which frames to adjust together, and keep the result."""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from uav_fusion.mapping.adjustment.block import Block
from uav_fusion.mapping.adjustment.bundle import bundle_adjust, seams_m
from uav_fusion.mapping.adjustment.culling import redundant_beside
from uav_fusion.mapping.adjustment.exposure import compensate_exposure
from uav_fusion.mapping.posed_frame import PosedFrame
from uav_fusion.mapping.projection import POSITION
from uav_fusion.mapping.store import Store

# In flight, new frames are fitted to a map that stays fixed. Now and then a wider window of it is freed.
_WIDE_EVERY, _WIDE_FRAMES = 24, 160
# Frames of the same sortie that are consulted for its biases.
_CONTEXT = 12
# Smaller moves are not worth orthorectifying and merging again.
_LOCAL_TOLERANCE_M, _GLOBAL_TOLERANCE_M, _GAIN_TOLERANCE = 0.3, 0.01, 0.04
_STRAINED_M = 1.0


def _differs(old: PosedFrame, new: PosedFrame, tolerance_m: float) -> bool:
    moved_m = np.linalg.norm(old.border - new.border, axis=1).mean()
    return bool(moved_m > tolerance_m or np.abs(old.gains - new.gains).max() > _GAIN_TOLERANCE)


class Adjuster:
    """A flight is fitted to those before it, and never moves them. `on_change` hears of each move."""

    def __init__(self, store: Store, on_change: Callable[[PosedFrame], None]) -> None:
        self._store, self._poses, self._on_change = store, store.poses, on_change

    def adjust_locally(self) -> bool:
        """False if no frame was new. The work is bounded, whatever the size of the mission."""
        derived, worked = self._store.derived, False
        for flight in self._store.records.flights():
            if not (new := self._poses.keys(adjusted=False, flight=flight.key)):
                continue
            derived.note("final", False)
            debt = derived.fact("debt") + len(new)
            recent = self._poses.latest(_WIDE_FRAMES * 2 // 3, flight.key)
            if debt >= min(_WIDE_EVERY, len(recent) / 4):
                self._adjust(flight.key, self._widen({*new, *recent}), _LOCAL_TOLERANCE_M)
                debt = 0
            elif self._adjust(flight.key, new, _LOCAL_TOLERANCE_M) > _STRAINED_M:
                debt += _WIDE_EVERY // 4
            derived.note("debt", debt)
            worked = True
        return worked

    def adjust_globally(self) -> bool:
        """False if that was done already."""
        if self._store.derived.fact("final") and not self._poses.keys(adjusted=False):
            return False
        for flight in self._store.records.flights():
            if keys := self._poses.keys(flight=flight.key):
                self._adjust(flight.key, keys, _GLOBAL_TOLERANCE_M)
        self._store.derived.note("final", True)
        return True

    def _widen(self, keys: set[int]) -> set[int]:
        while (room := _WIDE_FRAMES - len(keys)) > 0 and (more := self._store.ties.partners(keys)):
            keys.update(sorted(more)[-room:])
        return keys

    def _fixed_around(self, free: list[PosedFrame]) -> list[PosedFrame]:
        """The frames that anchor `free`: their partners in this flight or an earlier, and their sorties'."""
        keys, order = {frame.key for frame in free}, [flight.key for flight in self._store.records.flights()]
        others = self._store.ties.partners(keys)
        for sortie in {frame.sortie for frame in free}:
            others.update(self._poses.latest_of_sortie(_CONTEXT, sortie))
        earlier = order[: order.index(free[0].flight) + 1]
        return [f for f in self._poses.among(others - keys) if f.shown and f.flight in earlier]

    def _adjust(self, flight: int, keys: Collection[int], tolerance_m: float) -> float:
        """Returns the widest seam that is left."""
        free = [frame for frame in self._poses.among(keys) if frame.flight == flight]
        if free[0].archived:
            self._keep(free, [replace(frame, shown=True) for frame in free], tolerance_m)
            return 0
        keys, fixed = {frame.key for frame in free}, self._fixed_around(free)
        known = {frame.key for frame in free + fixed}
        ties = {pair: tie for pair, tie in self._store.ties.of(keys).items() if known.issuperset(pair)}

        block = Block(free + fixed, keys, ties)
        poses = bundle_adjust(block)
        seams, all_gains, located = seams_m(block, poses), compensate_exposure(block), block.located()
        poses[:, POSITION] += block.origin
        tied = {key for pair in ties for key in pair}
        adjusted = [
            replace(frame, pose=pose, gains=gains, matched=frame.key in tied, shown=bool(is_located))
            for frame, pose, gains, is_located in zip(free, poses, all_gains, located, strict=False)
        ]
        with self._store.derived.transaction():
            self._keep(free, adjusted, tolerance_m)
            self._store.ties.put_seams(dict(zip(ties, seams.tolist(), strict=True)))
            for frame in fixed:
                if frame.key in tied and not frame.matched:
                    self._poses.put(replace(frame, matched=True), adjusted=True)
            self._cull_beside([frame.key for frame in free if not frame.shown])
        return float(seams.max(initial=0))

    def _cull_beside(self, new: list[int]) -> None:
        for key in new:
            frame = self._poses.among([key])[0]
            if frame.shown and (spare := redundant_beside(frame, self._store)):
                self._on_change(spare)
                self._poses.put(replace(spare, redundant=True), adjusted=True)

    def _keep(self, before: list[PosedFrame], after: list[PosedFrame], tolerance_m: float) -> None:
        """If one shown frame must move, all do: moving only some would open seams."""
        pairs = [
            (old, new if new.is_sane else old.at_prior()) for old, new in zip(before, after, strict=True)
        ]
        all_move = any(old.shown and _differs(old, new, tolerance_m) for old, new in pairs)
        with self._store.derived.transaction():
            revision = self._store.derived.next_revision()
            for old, new in pairs:
                if all_move or not old.shown:
                    self._poses.put(new, adjusted=True, revision=revision)
                    for frame in (old, new):
                        if frame.shown and not frame.redundant:
                            self._on_change(frame)
                elif new.matched != old.matched:
                    self._poses.put(replace(old, matched=new.matched), adjusted=True, revision=revision)
                else:
                    self._poses.set_adjusted(old.key, True)
