"""A bounded history of one topic's values."""

import bisect
from collections.abc import Callable
from typing import Generic, TypeVar

from uav_fusion.errors import InputError

Value = TypeVar("Value")

_CAPACITY = 4096
_JUMP_BACK_NS = 2 * 10**9
_MAX_GAP_NS = 3_500_000_000
_MAX_REACH_NS = 1_500_000_000


class Timeline(Generic[Value]):
    """Values by stamp. A fault, such as a lost fix, is kept in its place as the text that describes it.

    `blend(a, b, share)` gives the value `share` of the way from a to b; `share` may lie outside 0..1.
    """

    def __init__(self, topic: str, blend: Callable[[Value, Value, float], Value]) -> None:
        self._topic, self._blend = topic, blend
        self._stamps: list[int] = []
        self._values: list[Value | str] = []
        self._late: tuple[int, Value | str] | None = None

    def __len__(self) -> int:
        return len(self._stamps)

    def add(self, stamp_ns: int, value: Value | str) -> None:
        if self._stamps and stamp_ns < self._stamps[-1] - _JUMP_BACK_NS:
            # One old message is a straggler. Two in a row mean that time has jumped back.
            if self._late is None:
                self._late = stamp_ns, value
                return
            self._stamps, self._values = [self._late[0]], [self._late[1]]
        self._late = None
        index = bisect.bisect_left(self._stamps, stamp_ns)
        end = bisect.bisect_right(self._stamps, stamp_ns)
        self._stamps[index:end], self._values[index:end] = [stamp_ns], [value]
        del self._stamps[:-_CAPACITY], self._values[:-_CAPACITY]

    def at(self, stamp_ns: int, reach_ns: int = _MAX_REACH_NS) -> Value:
        """The value at a stamp; raises InputError if there is none. With no stamps, the newest stands in."""
        stamps = self._stamps
        if not stamps:
            raise InputError(f"nothing has arrived on {self._topic}")
        if stamp_ns == 0 or stamps[-1] == 0:
            return _usable(self._values[-1])
        if self._late and abs(self._late[0] - stamp_ns) <= min(reach_ns, _JUMP_BACK_NS // 4):
            return _usable(self._late[1])

        after = min(max(bisect.bisect_left(stamps, stamp_ns), 1), len(stamps) - 1)
        before = max(after - 1, 0)
        nearest, other = sorted((before, after), key=lambda index: abs(stamps[index] - stamp_ns))
        away_ns, span_ns = stamp_ns - stamps[nearest], stamps[other] - stamps[nearest]
        bridged = away_ns * span_ns > 0 and abs(span_ns) <= _MAX_GAP_NS and reach_ns >= _MAX_REACH_NS
        if abs(away_ns) > reach_ns and not bridged:
            raise InputError(
                f"the nearest message on {self._topic} is {abs(away_ns) / 1e9:.1f} s from the frame"
            )
        value, neighbour = _usable(self._values[nearest]), self._values[other]
        if isinstance(neighbour, str) or not 0 < abs(span_ns) <= _MAX_GAP_NS:
            return value
        # Far past the newest two samples, their noise would outweigh their trend.
        return self._blend(value, neighbour, max(away_ns / span_ns, -5.0))


def _usable(value: Value | str) -> Value:
    if isinstance(value, str):
        raise InputError(value)
    return value
