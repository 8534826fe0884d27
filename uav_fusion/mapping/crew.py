"""Spread like jobs over threads."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

Job = TypeVar("Job")
Result = TypeVar("Result")

Progress = Callable[[str, int, int | None], None]
"""Is told a stage's name, the jobs done, and how many there are, if that is known."""


@dataclass(frozen=True)
class Crew:
    threads: int = 1
    progress: Progress | None = None

    def map(
        self, stage: str, work: Callable[[Job], Result], jobs: Iterable[Job], total: int | None = None
    ) -> Iterator[Result]:
        """The results, in the order of the jobs. Only a few are held at once. A nameless stage is quiet."""
        total = len(jobs) if isinstance(jobs, Sized) else total
        for done, result in enumerate(self._threaded(work, jobs) if self.threads > 1 else map(work, jobs), 1):
            if self.progress and stage:
                self.progress(stage, done, total)
            yield result

    def _threaded(self, work: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[Result]:
        started: deque[Future[Result]] = deque()
        with ThreadPoolExecutor(self.threads) as pool:
            for job in jobs:
                started.append(pool.submit(work, job))
                if len(started) > 2 * self.threads:
                    yield started.popleft().result()
            while started:
                yield started.popleft().result()
