"""Tell the frames that were taken during a pause from those that only arrived in one."""

import math
import time

from uav_fusion.messages.frame import FrameId, FrameInfo, is_dated

_MOST_RUNS, _MOST_PAUSES = 1000, 100


class Pauses:
    """While paused, all that arrives is held. On resuming, what was taken before it is let go."""

    def __init__(self) -> None:
        self._spans_s: list[list[float]] = []
        self._delays_s: dict[tuple[str, str], float] = {}
        self._earlier: list[FrameId] = []

    def follow(self, is_paused: bool) -> list[FrameId]:
        """Note the operator's choice. Returns the frames to take in now."""
        if is_paused and not self._is_paused:
            self._spans_s = [*self._spans_s[-_MOST_PAUSES:], [time.time(), math.inf]]
        elif self._is_paused and not is_paused:
            self._spans_s[-1][1] = time.time()
        return [] if is_paused else list(self._earlier)

    def forget(self, taken_in: list[FrameId]) -> None:
        del self._earlier[: len(taken_in)]

    @property
    def _is_paused(self) -> bool:
        return bool(self._spans_s) and self._spans_s[-1][1] == math.inf

    def holds(self, info: FrameInfo) -> bool:
        taken_s = self._taken_s(info)
        during = any(start_s <= taken_s <= end_s for start_s, end_s in self._spans_s)
        if self._is_paused and not during:
            self._earlier.append(info.id)
        return during or self._is_paused

    def _taken_s(self, info: FrameInfo) -> float:
        """On the station's clock. A drone's may differ, by the least delay that any of its frames has had."""
        run, now_s = (info.id.drone, info.id.run), time.time()
        if (
            self._is_paused
            and run not in self._delays_s
            and is_dated(info.stamp_ns)
            and not info.id.is_replayed
        ):
            # All that a drone sends first after an outage may be old, so only its own clock can tell.
            return min(info.stamp_s, now_s)
        if len(self._delays_s) > _MOST_RUNS:
            self._delays_s.clear()
        delay_s = self._delays_s[run] = min(self._delays_s.get(run, math.inf), now_s - info.stamp_s)
        return min(info.stamp_s + delay_s, now_s)
