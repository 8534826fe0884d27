"""Decide which frames to adjust, and keep the result."""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from uav_fusion.mapping.adjustment import adjusted_poses, evened_tones, seams_m
from uav_fusion.mapping.block import Block
from uav_fusion.mapping.derived import Derived
from uav_fusion.mapping.layout import Layout
from uav_fusion.mapping.placement import Placement
from uav_fusion.mapping.projection import POSITION
from uav_fusion.mapping.records import Records
from uav_fusion.mapping.thinning import surplus_beside

# In flight, new frames are fitted to a map that is held still. Now and then a wider part of it is let go.
_WIDE_EVERY = 24
_WIDE_FRAMES = 160
# Frames of the same sortie that are consulted for its biases.
_CONTEXT = 12
# Smaller moves are not worth painting and merging again.
_LIVE_TOLERANCE_M = 0.3
_FINAL_TOLERANCE_M = 0.01
_TONE_TOLERANCE = 0.04
_STRAINED_M = 1.0


def _differs(old: Placement, new: Placement, tolerance_m: float) -> bool:
    moved_m = np.linalg.norm(old.border - new.border, axis=1).mean()
    return bool(moved_m > tolerance_m or np.abs(old.tone - new.tone).max() > _TONE_TOLERANCE)


class Settler:
    """A flight is fitted to those before it, and never moves them. `on_change` hears of each move."""

    def __init__(
        self, records: Records, derived: Derived, layout: Layout, on_change: Callable[[Placement], None]
    ) -> None:
        self._records, self._derived, self._layout, self._on_change = records, derived, layout, on_change

    def settle_new(self) -> bool:
        """False if no frame was new. The work is bounded, whatever the size of the mission."""
        worked = False
        for flight in self._records.flights():
            if not (new := self._layout.keys("NOT settled AND flight = ?", flight.key)):
                continue
            self._derived.note("final", False)
            debt = self._derived.fact("debt") + len(new)
            recent = self._layout.keys(
                "flight = ? AND NOT surplus ORDER BY frame DESC LIMIT ?", flight.key, _WIDE_FRAMES * 2 // 3
            )
            if debt >= min(_WIDE_EVERY, len(recent) / 4):
                self._settle(flight.key, self._widened({*new, *recent}), _LIVE_TOLERANCE_M)
                debt = 0
            elif self._settle(flight.key, new, _LIVE_TOLERANCE_M) > _STRAINED_M:
                debt += _WIDE_EVERY // 4
            self._derived.note("debt", debt)
            worked = True
        return worked

    def settle_all(self) -> bool:
        """False if that was done already."""
        if self._derived.fact("final") and not self._layout.keys("NOT settled LIMIT 1"):
            return False
        for flight in self._records.flights():
            if keys := self._layout.keys("flight = ?", flight.key):
                self._settle(flight.key, keys, _FINAL_TOLERANCE_M)
        self._derived.note("final", True)
        return True

    def _widened(self, keys: set[int]) -> set[int]:
        while (room := _WIDE_FRAMES - len(keys)) > 0 and (more := self._layout.partners(keys)):
            keys.update(sorted(more)[-room:])
        return keys

    def _settle(self, flight: int, keys: Collection[int], tolerance_m: float) -> float:
        """Returns the widest seam that is left."""
        order = [known.key for known in self._records.flights()]
        free = [frame for frame in self._layout.among(keys) if frame.flight == flight]
        if free[0].archived:
            self._keep(free, [replace(frame, shown=True) for frame in free], tolerance_m)
            return 0

        keys = {frame.key for frame in free}
        others = self._layout.partners(keys)
        for sortie in {frame.sortie for frame in free}:
            others.update(self._layout.keys("sortie = ? ORDER BY sequence DESC LIMIT ?", sortie, _CONTEXT))
        earlier = order[: order.index(flight) + 1]
        frames = free + [
            held for held in self._layout.among(others - keys) if held.shown and held.flight in earlier
        ]
        known = {frame.key for frame in frames}
        ties = {pair: tie for pair, tie in self._layout.ties(keys).items() if known.issuperset(pair)}

        block = Block(frames, keys, ties)
        poses = adjusted_poses(block)
        seams, tones, located = seams_m(block, poses), evened_tones(block), block.located()
        poses[:, POSITION] += block.origin
        tied = {key for pair in ties for key in pair}
        adjusted = [
            replace(frame, pose=pose, tone=tone, matched=frame.key in tied, shown=bool(is_located))
            for frame, pose, tone, is_located in zip(free, poses, tones, located, strict=False)
        ]
        with self._derived.transaction() as db:
            self._keep(free, adjusted, tolerance_m)
            rows = [(seam_m, *pair) for pair, seam_m in zip(ties, seams.tolist(), strict=True)]
            db.executemany("UPDATE ties SET seam_m = ? WHERE first = ? AND second = ?", rows)
            for held in frames[len(free) :]:
                if held.key in tied and not held.matched:
                    self._layout.put(
                        replace(held, matched=True), settled=True, revision=self._derived.next_revision()
                    )
            self._thin([frame.key for frame in free if not frame.shown])
        return float(seams.max(initial=0))

    def _thin(self, new: list[int]) -> None:
        for key in new:
            frame = self._layout.among([key])[0]
            if frame.shown and (spare := surplus_beside(frame, self._layout, self._records)):
                self._on_change(spare)
                self._layout.put(
                    replace(spare, surplus=True), settled=True, revision=self._derived.next_revision()
                )

    def _keep(self, before: list[Placement], after: list[Placement], tolerance_m: float) -> None:
        """If one shown frame must move, all do: moving only some would open seams."""
        pairs = [(old, new if new.is_sane else old.by_tags()) for old, new in zip(before, after, strict=True)]
        all_move = any(old.shown and _differs(old, new, tolerance_m) for old, new in pairs)
        with self._derived.transaction():
            revision = self._derived.next_revision()
            for old, new in pairs:
                if all_move or not old.shown:
                    self._layout.put(new, settled=True, revision=revision)
                    for frame in (old, new):
                        if frame.shown and not frame.surplus:
                            self._on_change(frame)
                elif new.matched != old.matched:
                    self._layout.put(replace(old, matched=new.matched), settled=True, revision=revision)
                else:
                    self._derived.write(
                        "UPDATE placements SET settled = 1 WHERE frame = ? AND NOT settled", old.key
                    )
