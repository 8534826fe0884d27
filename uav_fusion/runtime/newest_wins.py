"""A thread for slow work, which never builds a backlog."""

import os
import sys
import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

Job = TypeVar("Job")


class NewestWins(Generic[Job]):
    """Holds one waiting job for each key. A newer job takes its place, and keys take turns.

    With a `niceness`, the thread gives way to the others.
    """

    def __init__(self, name: str, work: Callable[[Job], None], niceness: int = 0) -> None:
        self._work, self._niceness = work, niceness
        self._waiting: dict[Hashable, Job] = {}
        self._changed = threading.Condition()
        self._open = True
        threading.Thread(target=self._serve, name=f"uav_fusion {name}", daemon=True).start()

    def offer(self, key: Hashable, job: Job) -> Job | None:
        """Queue `job`, and return the one that it displaced, for the caller to count."""
        with self._changed:
            displaced = self._waiting.get(key)
            self._waiting[key] = job
            self._changed.notify()
        return displaced

    def close(self) -> list[Job]:
        """Start no further job, and return those that were waiting."""
        with self._changed:
            self._open = False
            self._changed.notify()
            return list(self._waiting.values())

    def _serve(self) -> None:
        if sys.platform == "linux":  # Elsewhere it would apply to the whole process.
            os.nice(self._niceness)
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or not self._open)
                if not self._open:
                    return
                job = self._waiting.pop(next(iter(self._waiting)))
            self._work(job)
