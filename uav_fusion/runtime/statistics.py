"""Count what a node received, used and dropped."""

import logging
import re
import statistics
import threading
import time
import traceback
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from uav_fusion.errors import InputError
from uav_fusion.messages.health import Health

_SILENT_AFTER_S = 4.0
_WINDOW_S = 5.0
_MAX_CAUSES = 100

_log = logging.getLogger(__name__)


def _keep_recent(history: deque[tuple[float, Any]], now_s: float, value: float) -> None:
    history.append((now_s, value))
    while now_s - history[0][0] > _WINDOW_S:
        history.popleft()


class StreamStatistics:
    """The counts of one stream, safe to use from any thread. Times are on a steady clock."""

    def __init__(self, drone: str, stream: str, clock: Callable[[], float] = time.monotonic) -> None:
        self._drone, self._stream = drone, stream
        self._clock = clock
        self._lock = threading.Lock()
        self._received = 0
        self._used = 0
        self._dropped: Counter[str] = Counter()
        self._arrivals: deque[tuple[float, int]] = deque(maxlen=2000)
        self._uses: deque[tuple[float, float]] = deque(maxlen=2000)
        self._first_at_s = 0.0
        self._received_at_s: float | None = None
        self._problem = ("", "", 0.0)
        self._logged: set[str] = set()

    def receive(self, size_bytes: int = 0) -> float:
        """Count an arrival, and return its time for `use`."""
        with self._lock:
            self._received += 1
            self._received_at_s = self._clock()
            if self._received == 1:
                self._first_at_s = self._received_at_s
            _keep_recent(self._arrivals, self._received_at_s, size_bytes)
            return self._received_at_s

    def use(self, received_at_s: float) -> None:
        with self._lock:
            self._used += 1
            now_s = self._clock()
            _keep_recent(self._uses, now_s, now_s - received_at_s)

    def drop(self, reason: str) -> None:
        with self._lock:
            self._dropped[reason] += 1

    def log_once(self, cause: str, detail: str = "") -> None:
        """Log `cause` the first time, whatever numbers it holds."""
        kind = re.sub(r"[-\d.]+", "", cause)
        with self._lock:
            if kind in self._logged or len(self._logged) >= _MAX_CAUSES:
                return
            self._logged.add(kind)
        _log.warning("%s: %s%s", f"{self._drone} {self._stream}".strip(), cause, detail)

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Count a failure of the block as a drop, and carry on."""
        try:
            yield
        except InputError as error:
            self.fail("bad_message", f"dropped a message: {error}")
        except Exception as error:  # One frame's failure must not end a flight.
            code = "disk" if isinstance(error, OSError) else "error"
            self._show(code, f"dropped a message after {error!r}", "\n" + traceback.format_exc())
            self.drop("error")

    def fail(self, reason: str, cause: str, detail: str = "") -> None:
        """Count a drop, show its cause in the status for a while, and log it once. `reason` is its code."""
        self._show(reason, cause, detail)
        self.drop(reason)

    def _show(self, code: str, cause: str, detail: str) -> None:
        self._problem = (code, cause, self._clock())
        self.log_once(cause, detail)

    @property
    def heard(self) -> bool:
        return self._received_at_s is not None

    def health(self, waiting_for: str = "", advice: str = "", **extra: Any) -> Health:
        """Rates and median latency are those of the last few seconds.

        A stream that should be steady names the topic that it is `waiting_for` when it falls silent.
        `advice` is a warning to give when nothing worse is the matter.
        """
        with self._lock:
            now_s = self._clock()
            latencies_s = [latency_s for at_s, latency_s in self._uses if now_s - at_s <= _WINDOW_S]
            recent_bytes = sum(size for at_s, size in self._arrivals if now_s - at_s <= _WINDOW_S)
            window_s = min(_WINDOW_S, max(1.0, now_s - self._first_at_s))
            silent_s = None if self._received_at_s is None else round(now_s - self._received_at_s, 1)
            code, problem, problem_at_s = self._problem
            values = {
                "received": self._received,
                "used": self._used,
                "dropped": self._dropped.total(),
                **{f"dropped_{reason}": count for reason, count in sorted(self._dropped.items())},
                "rate_hz": round(len(latencies_s) / window_s, 2),
                "latency_ms": round(1e3 * statistics.median(latencies_s), 1) if latencies_s else None,
                "received_kbit_s": round(8e-3 * recent_bytes / window_s),
                "silent_s": silent_s,
                **extra,
            }
        if waiting_for and (silent_s is None or silent_s > _SILENT_AFTER_S):
            level, code, message = (
                "warn" if silent_s is None else "stale",
                "waiting",
                f"waiting for {waiting_for}",
            )
        elif problem and now_s - problem_at_s <= _WINDOW_S:
            level, message = "warn", problem
        elif advice:
            level, code, message = "warn", "advice", advice
        else:
            level, code, message = "ok", "", "running"
        return Health(self._drone, self._stream, level, message, values, code)
