"""What a drone sends over its radio, and when.

Messages go in rounds. A round takes what the budget allows, and the next starts when DDS has delivered
it, so nothing piles up inside DDS during an outage or on a slow link. It waits in the spool instead.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Protocol

from uav_fusion.link.coverage import cells_of
from uav_fusion.link.spool import Key, Spool
from uav_fusion.messages.ack import KINDS, read_ack
from uav_fusion.messages.frame import FrameInfo
from uav_fusion.messages.health import Health
from uav_fusion.runtime.statistics import StreamStatistics
from uav_fusion.runtime.token_bucket import TokenBucket

# Bytes on the wire for each byte of a message: headers, and what a link that loses a tenth must resend.
WIRE_FACTOR = 1.6
# Discovery and heartbeats.
_UPKEEP_BYTES_PER_S = 4000
_ELEMENTS_SHARE = 0.25
_BURST_S = 1.0
_SPARE = 0.4
_LIVE_FOR_S = 2.0
_RESEND_AFTER_S = 10.0
# A round may take this much longer than its bytes are worth, for delay and resending.
_ROUND_SLACK_S = 2.0
# Longer than DDS takes to give up on a subscriber that has vanished.
_STUCK_ROUND_S = 25.0
_MIN_PACE = 0.03
_PACE_GAIN_PER_S = 0.03
_NEW_GROUND = 0.3
_MAX_REMEMBERED_CELLS = 200_000
_MAX_OFFERED = 64


class Radio(Protocol):
    def is_heard(self, kind: str) -> bool:
        """Whether anyone listens to this kind of message."""

    def has_station(self) -> bool: ...

    def is_delivered(self) -> bool:
        """Whether every listener has all that was sent."""

    def send(self, kind: str, data: bytes) -> None: ...


class Uplink:
    """Any thread may offer and acknowledge. One thread calls `step`, many times a second."""

    def __init__(
        self,
        drone: str,
        kbit_s: float,
        spool: Spool,
        radio: Radio,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.kbit_s = kbit_s
        self._spool, self._radio, self._clock = spool, radio, clock
        self._stats = StreamStatistics(drone, "link", clock)
        self._lock = threading.Lock()
        self._offered: deque[tuple[str, FrameInfo, bytes]] = deque()
        self._acknowledged: deque[Key] = deque(maxlen=10_000)
        # Each spooled message is either unsent, with the time that it was made, or due again at some time.
        self._unsent: dict[Key, float] = {}
        self._due_s: dict[Key, float] = dict.fromkeys(spool.entries, -math.inf)
        self._made_s: dict[Key, float] = {}
        self._covered: set[int] = set()
        self._round_from_s: float | None = None
        self._round_bytes = 0
        self._pace, self._stepped_s, self._swept_s = 1.0, clock(), -math.inf
        self._behind = bool(spool.entries)
        self._sent: deque[tuple[float, int]] = deque(maxlen=1000)

        rate, now_s = self._bytes_per_s, clock()
        self._all = TokenBucket(rate, _BURST_S, now_s)
        self._elements = TokenBucket(rate * _ELEMENTS_SHARE, _BURST_S, now_s)
        self._making = TokenBucket(rate, 4, now_s)
        self._making_elements = TokenBucket(rate * _ELEMENTS_SHARE, 4, now_s)
        self._set_rates()

    @property
    def _bytes_per_s(self) -> float:
        """Of messages, once the wire's own share is taken off."""
        return self._pace * (125 * self.kbit_s - _UPKEEP_BYTES_PER_S) / WIRE_FACTOR

    def room_for(self, kind: str) -> int:
        """How large the next message may be. Taking a third of what has accrued settles at the budget."""
        with self._lock:
            now_s = self._clock()
            room = self._making.left(now_s)
            return int(
                max(0, min(room, self._making_elements.left(now_s)) if kind == "elements" else room) / 3
            )

    def offer(self, kind: str, info: FrameInfo, data: bytes) -> None:
        with self._lock:
            now_s = self._clock()
            for bucket in (self._making, self._making_elements) if kind == "elements" else (self._making,):
                bucket.spend(min(len(data), max(0, bucket.left(now_s))), now_s)
        self._stats.receive()
        if len(self._offered) < _MAX_OFFERED:
            self._offered.append((kind, info, data))
        else:
            self._stats.drop("slow_disk")

    def charge(self, size_bytes: int) -> None:
        """Count a status message, which goes before everything else and never waits."""
        with self._lock:
            now_s = self._clock()
            self._all.spend(size_bytes, now_s)
            self._making.spend(size_bytes, now_s)
            self._sent.append((now_s, size_bytes))

    def on_ack(self, text: str) -> None:
        with self._stats.guard():
            self._acknowledged.extend(read_ack(text))

    def health(self) -> Health:
        with self._lock:
            recent_bytes = sum(size for at_s, size in self._sent if at_s > self._clock() - 5)
        backlog = len({frame for _, frame in list(self._spool.entries)})
        return self._stats.health(
            advice=self._spool.problem,
            backlog=backlog,
            backlog_mb=round(self._spool.size_bytes / 1e6, 1),
            sent_kbit_s=round(recent_bytes / 125 / 5),
            allowed_kbit_s=round(self._pace * self.kbit_s),
        )

    def step(self) -> None:
        with self._stats.guard():
            self._store()
            now_s = self._clock()
            if self._round_is_over(now_s):
                self._send_round(now_s)
            self._retune(now_s)

    def close(self) -> None:
        """Leave all that is unacknowledged on disk. For the thread that calls `step`."""
        self._store()
        self._spool.close()

    def _store(self) -> None:
        """Bring the spool up to date."""
        while self._offered:
            kind, info, data = self._offered.popleft()
            key, cells = (kind, str(info.id)), cells_of(info)
            self._unsent[key] = self._made_s[key] = self._clock()
            for thinned in self._spool.add(key, data, cells, kind == "keyframes" and self._is_new(cells)):
                self._forget(thinned)
                self._stats.drop("thinned")
        while self._acknowledged:
            if (key := self._acknowledged.popleft()) in self._spool.entries:
                self._stats.use(self._made_s.get(key, self._clock()))
                self._spool.remove(key)
                self._forget(key)
        if self._spool.problem:
            self._stats.log_once(self._spool.problem)

    def _is_new(self, cells: frozenset[int]) -> bool:
        if len(self._covered) > _MAX_REMEMBERED_CELLS:
            self._covered.clear()
        if is_new := len(cells - self._covered) >= _NEW_GROUND * len(cells):
            self._covered |= cells
        return is_new

    def _forget(self, key: Key) -> None:
        for times in (self._unsent, self._due_s, self._made_s):
            times.pop(key, None)

    def _round_is_over(self, now_s: float) -> bool:
        """A round that was slow shows that the link is slower than the budget."""
        if self._round_from_s is not None:
            took_s = now_s - self._round_from_s
            if not self._radio.is_delivered() and took_s < _STUCK_ROUND_S:
                return False
            was_slow = took_s > _ROUND_SLACK_S + self._round_bytes / self._bytes_per_s
            if was_slow and self._radio.is_heard("keyframes"):
                self._pace = max(_MIN_PACE, self._pace / 2)
            self._round_from_s, self._round_bytes = None, 0
        return True

    def _retune(self, now_s: float) -> None:
        if self._round_from_s is None:
            self._pace = min(1.0, self._pace + _PACE_GAIN_PER_S * (now_s - self._stepped_s))
        self._stepped_s = now_s
        if now_s - self._swept_s >= 1:
            self._swept_s = now_s
            self._due_s.update(dict.fromkeys(self._spool.catch_up(), -math.inf))
            # Without a station to acknowledge them, repeats would only crowd the link.
            if self._radio.has_station():
                for key in [key for key, due_s in self._due_s.items() if due_s <= now_s]:
                    del self._due_s[key]
                    self._unsent[key] = -math.inf
            self._behind = any(now_s - made_s > _LIVE_FOR_S for made_s in self._unsent.values())
        self._set_rates()

    def _set_rates(self) -> None:
        with self._lock:
            rate = self._bytes_per_s
            self._all.bytes_per_s, self._elements.bytes_per_s = rate, rate * _ELEMENTS_SHARE
            # Live messages shrink while there is a backlog, so that it has room to drain.
            self._making.bytes_per_s = rate * (0.5 if self._behind else 0.95)
            self._making_elements.bytes_per_s = self._making.bytes_per_s * _ELEMENTS_SHARE

    def _send_round(self, now_s: float) -> None:
        kinds = [kind for kind in KINDS if self._radio.is_heard(kind)] if self._unsent else []
        while key := self._next(kinds, now_s):
            del self._unsent[key]
            if (data := self._spool.read(key)) is None:
                self._spool.remove(key)
                self._forget(key)
                self._stats.drop("error")
                continue
            # The wait grows with the message's age, so one that the station cannot read is seldom repeated.
            self._due_s[key] = now_s + max(_RESEND_AFTER_S, (now_s - self._made_s.setdefault(key, now_s)) / 2)
            self._radio.send(key[0], data)
            self._round_from_s, self._round_bytes = now_s, self._round_bytes + len(data)
            with self._lock:
                self._sent.append((now_s, len(data)))
                for bucket in (self._all, self._elements) if key[0] == "elements" else (self._all,):
                    bucket.spend(len(data), now_s)

    def _next(self, kinds: list[str], now_s: float) -> Key | None:
        """Live before backlog; then elements before keyframes, new ground first, and oldest first."""
        with self._lock:
            if not kinds or self._all.left(now_s) <= 0:
                return None
            # The backlog never runs the budget into debt that a live message would have to wait out.
            has_spare = self._all.left(now_s) >= _SPARE * _BURST_S * self._all.bytes_per_s
            allowed = [kind for kind in kinds if kind != "elements" or self._elements.left(now_s) > 0]

        def urgency(key: Key) -> tuple[bool, int, bool]:
            is_old = now_s - self._unsent[key] > _LIVE_FOR_S
            return is_old, KINDS.index(key[0]), not self._spool.entries[key].new_ground

        best = min((key for key in self._unsent if key[0] in allowed), key=urgency, default=None)
        return best if best and (has_spare or not urgency(best)[0]) else None
