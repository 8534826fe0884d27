"""What a fuser made from a drone's images and the station has yet to store. No drone's spool holds it."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from uav_fusion.link.spool import Key
from uav_fusion.messages.ack import read_ack
from uav_fusion.messages.health import Health
from uav_fusion.runtime.statistics import StreamStatistics

_MAX_BYTES, _MAX_MESSAGES = 32 * 2**20, 1000
_FIRST_WAIT_S, _LONGEST_WAIT_S = 4.0, 60.0
# Few at a time, or they would push live messages out of the publishers' queues.
_AT_ONCE = 4


@dataclass
class _Kept:
    payload: bytes
    made_s: float
    sent_s: float
    wait_s: float = _FIRST_WAIT_S


class Backlog:
    """In memory, so the oldest fall out. Safe from any thread."""

    def __init__(self, drone: str, clock: Callable[[], float] = time.monotonic) -> None:
        self.stats = StreamStatistics(drone, "link", clock)
        self._clock = clock
        self._lock = threading.Lock()
        self._kept: dict[Key, _Kept] = {}
        self._size_bytes = 0

    def keep(self, key: Key, payload: bytes) -> None:
        """Call this once for each message, before it is sent."""
        now_s = self.stats.receive()
        with self._lock:
            self._kept[key] = _Kept(payload, now_s, now_s)
            self._size_bytes += len(payload)
            while self._size_bytes > _MAX_BYTES or len(self._kept) > _MAX_MESSAGES:
                self._remove(next(iter(self._kept)))
                self.stats.drop("unacknowledged")

    def on_ack(self, text: str) -> None:
        with self.stats.guard(), self._lock:
            for key in read_ack(text):
                if key in self._kept:
                    self.stats.use(self._remove(key).made_s)

    def take_due(self) -> list[tuple[str, bytes]]:
        """The kind and payload of the next few to send again. Each repeat doubles a message's wait."""
        with self._lock:
            now_s = self._clock()
            due = [(key, kept) for key, kept in self._kept.items() if now_s - kept.sent_s >= kept.wait_s]
            for _, kept in due[:_AT_ONCE]:
                kept.sent_s, kept.wait_s = now_s, min(2 * kept.wait_s, _LONGEST_WAIT_S)
            return [(kind, kept.payload) for (kind, _), kept in due[:_AT_ONCE]]

    def health(self) -> Health:
        with self._lock:
            frames, size_bytes = len({frame for _, frame in self._kept}), self._size_bytes
        return self.stats.health(backlog=frames, backlog_mb=round(size_bytes / 1e6, 1))

    def _remove(self, key: Key) -> _Kept:
        kept = self._kept.pop(key)
        self._size_bytes -= len(kept.payload)
        return kept
