"""A thread that works through several senders' jobs, in bounded memory."""

import threading
from collections import deque
from collections.abc import Callable, Hashable

_Job = Callable[[], None]


class FairQueue:
    """Each key has a queue of its own, of `max_jobs` and about `max_bytes`, and keys take turns."""

    def __init__(self, name: str, max_jobs: int, max_bytes: int) -> None:
        self._max_jobs, self._max_bytes = max_jobs, max_bytes
        self._waiting: dict[Hashable, deque[tuple[_Job, int]]] = {}
        self._changed = threading.Condition()
        self._open = True
        threading.Thread(target=self._serve, name=f"uav_fusion {name}", daemon=True).start()

    def offer(self, key: Hashable, job: _Job, size_bytes: int = 0) -> bool:
        """Queue `job`, which must not raise. Returns False, for the caller to count, if there is no room."""
        with self._changed:
            jobs = self._waiting.setdefault(key, deque())
            if len(jobs) >= self._max_jobs or sum(size for _, size in jobs) >= self._max_bytes:
                return False
            jobs.append((job, size_bytes))
            self._changed.notify()
            return True

    def close(self) -> None:
        """Start no further job."""
        with self._changed:
            self._open = False
            self._changed.notify()

    def _serve(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or not self._open)
                if not self._open:
                    return
                key = next(iter(self._waiting))
                jobs = self._waiting.pop(key)
                job, _ = jobs.popleft()
                if jobs:
                    self._waiting[key] = jobs
            job()
