"""Spread like jobs over the cores."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

_MOST_WORKERS = 8

Job = TypeVar("Job")
Result = TypeVar("Result")
Progress = Callable[[str, int, int | None], None]
"""Is told a stage's name, the jobs done, and how many there are, if that is known."""


@dataclass(frozen=True)
class WorkerPool:
    threads: int = 1
    progress: Progress | None = None

    def map(
        self, stage: str, work: Callable[[Job], Result], jobs: Iterable[Job], total: int | None = None
    ) -> Iterator[Result]:
        """The results, in the order of the jobs. Only a few are held at once. A nameless stage is quiet."""
        total = len(jobs) if isinstance(jobs, Sized) else total
        for done, result in enumerate(
            self._in_threads(work, jobs) if self.threads > 1 else map(work, jobs), 1
        ):
            if self.progress and stage:
                self.progress(stage, done, total)
            yield result

    def _in_threads(self, work: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[Result]:
        started: deque[Future[Result]] = deque()
        with ThreadPoolExecutor(self.threads) as executor:
            try:
                for job in jobs:
                    started.append(executor.submit(work, job))
                    if len(started) > 2 * self.threads:
                        yield started.popleft().result()
                while started:
                    yield started.popleft().result()
            except BaseException:
                executor.shutdown(cancel_futures=True)
                raise


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def worker_count() -> int:
    """Of processes for mapping. Each holds some hundreds of megabytes, and one writer serves them all."""
    return min(core_count(), _MOST_WORKERS)


def helper_count() -> int:
    """The same for a command that would otherwise wait. On one core, it does the work itself."""
    return worker_count() if core_count() > 1 else 0


def keep_libraries_to_one_thread() -> None:
    """We spread whole frames over the cores, and the libraries' idle threads would only spin.

    It must come before NumPy and OpenCV are imported.
    """
    for name in ("OPENBLAS_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"):
        os.environ.setdefault(name, "1")
