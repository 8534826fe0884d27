"""Policies that say which keyframes to try to fuse. Any function of the type `Policy` can be one."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from uav_fusion.fuser.keyframe_cache import KeyframeCache, stream_of
from uav_fusion.geo import overlap
from uav_fusion.messages.frame import Stream
from uav_fusion.messages.keyframe import Keyframe
from uav_fusion.settings.nodes import FuserSettings

# What registration needs.
_MIN_OVERLAP = 1 / 3


@dataclass(frozen=True)
class KeyframePair:
    reference: Keyframe
    moving: Keyframe

    @classmethod
    def of(cls, *two: Keyframe) -> "KeyframePair":
        """Optical is the reference for SAR; between like sensors, the drone whose name sorts first."""
        return cls(*sorted(two, key=lambda k: (k.info.id.sensor == "sar", k.info.id.drone)))

    @property
    def streams(self) -> tuple[Stream, Stream]:
        return stream_of(self.reference), stream_of(self.moving)


Policy = Callable[[Keyframe, KeyframeCache, FuserSettings], list[KeyframePair]]
"""Takes a new keyframe, which is already in the cache."""


def _nearest(keyframes: Iterable[Keyframe], to: Keyframe) -> Keyframe:
    """Of equals, the last to arrive."""
    return min(reversed(list(keyframes)), key=lambda other: abs(other.info.stamp_ns - to.info.stamp_ns))


def by_stamp(new: Keyframe, cache: KeyframeCache, settings: FuserSettings) -> list[KeyframePair]:
    """With each other stream's keyframe nearest in time, if `new` is also the nearest to that one."""
    own = stream_of(new)
    partners = [_nearest(recent, new) for stream, recent in cache.recent.items() if stream != own]
    return [
        KeyframePair.of(new, partner)
        for partner in partners
        if abs(partner.info.stamp_ns - new.info.stamp_ns) <= settings.stamp_tolerance_s * 1e9
        and _nearest(cache.recent[own], partner) is new
    ]


def by_ground(new: Keyframe, cache: KeyframeCache, settings: FuserSettings) -> list[KeyframePair]:
    """SAR with the optical keyframe that shares most of its ground, whenever that was taken.

    Like sensors, and frames with no pose, are paired by stamp.
    """
    pairs = [pair for pair in by_stamp(new, cache, settings) if _left_to_stamps(pair)]
    if new.info.view:
        candidates = [
            (share, other)
            for other, share in cache.overlapping(new, "optical" if new.info.id.sensor == "sar" else "sar")
            if share >= _MIN_OVERLAP
        ]
        if candidates:
            pairs.append(KeyframePair.of(new, max(candidates, key=lambda candidate: candidate[0])[1]))
    return pairs


def _left_to_stamps(pair: KeyframePair) -> bool:
    reference, moving = pair.reference.info, pair.moving.info
    if not (reference.view and moving.view):
        return True
    return reference.id.sensor == moving.id.sensor and overlap(reference.view, moving.view) >= _MIN_OVERLAP


POLICIES: dict[str, Policy] = {"ground": by_ground, "stamp": by_stamp}
