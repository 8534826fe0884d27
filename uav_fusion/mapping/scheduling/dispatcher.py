"""Hand jobs to the workers, and commit what comes back. It is the mission's one writer."""

import logging
import time
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from uav_fusion.errors import InputError
from uav_fusion.mapping.pictures import UnusableKeyframeError
from uav_fusion.mapping.stages import STAGES
from uav_fusion.mapping.stages.invalidation import take_off_map
from uav_fusion.mapping.store.work import Task
from uav_fusion.mapping.workshop import Workshop
from uav_fusion.runtime.worker_processes import Outcome, Workers
from uav_fusion.workers import Progress

# Results wait to be committed in order. This many for each worker may be ahead.
_AHEAD = 8

_log = logging.getLogger(__name__)


@dataclass
class MapperJob:
    """Its tasks are of one stage."""

    tasks: Sequence[Task]
    argument: Any
    started_s: float = field(default_factory=time.time)
    outcome: Outcome | None = None

    @property
    def stage(self) -> str:
        return self.tasks[0].stage


def _run(shop: Workshop, job: tuple[str, Any]) -> Any:
    return STAGES[job[0]].run(shop, job[1])


class Dispatcher:
    """`jobs` and `cpu_s` count each stage's work, in the workers and in the writer."""

    def __init__(self, shop: Workshop, workers: Workers) -> None:
        self.shop, self.workers = shop, workers
        self.running: dict[int, MapperJob] = {}
        self.jobs: Counter[str] = Counter()
        self.cpu_s: dict[str, float] = {}
        self._logged: set[str] = set()

    @contextmanager
    def timing(self, stage: str, worker_s: float = 0) -> Iterator[None]:
        started_s = time.thread_time()
        yield
        self.cpu_s[stage] = self.cpu_s.get(stage, 0) + worker_s + time.thread_time() - started_s

    def idle(self) -> list[int]:
        return [worker for worker in range(self.workers.count) if worker not in self.running]

    def prepare(self, tasks: Sequence[Task]) -> MapperJob | None:
        with self.timing(tasks[0].stage), self._guard(tasks):
            return MapperJob(tasks, STAGES[tasks[0].stage].prepare(self.shop, tasks))
        return None

    def start(self, worker: int, job: MapperJob) -> None:
        self.running[worker] = job
        self.workers.submit(worker, _run, (job.stage, job.argument))

    def collect(self, timeout_s: float) -> list[MapperJob]:
        """The jobs that have ended. Each is still to be committed."""
        ended = []
        for outcome in self.workers.collect(timeout_s):
            ended.append(self.running.pop(outcome.worker))
            ended[-1].outcome = outcome
        return ended

    def commit(self, job: MapperJob) -> None:
        """If the disk fails it raises OSError, and the job is still owed."""
        assert job.outcome
        store, (_, result, error, cpu_s) = self.shop.store, job.outcome
        self.jobs[job.stage] += 1
        store.work.since_s = min(task.since_s for task in job.tasks)
        try:
            with self.timing(job.stage, cpu_s), self._guard(job.tasks), store.derived.transaction():
                if error:
                    raise error
                store.work.finish(job.tasks, job.started_s)
                STAGES[job.stage].keep(self.shop, job.argument, result)
        finally:
            store.work.since_s = None

    @contextmanager
    def _guard(self, tasks: Sequence[Task]) -> Iterator[None]:
        """A job that fails is counted, and after a few attempts set aside. The rest goes on."""
        store = self.shop.store
        try:
            yield
        except UnusableKeyframeError as error:
            cause, key = error.args
            with store.derived.transaction():
                take_off_map(self.shop, key, cause)
        except OSError:
            raise
        except Exception as error:
            is_worded = isinstance(error, InputError | RuntimeError) and error.args
            cause, *details = error.args if is_worded else (repr(error),)
            store.work.fail(tasks, str(cause))
            if tasks[0].stage not in self._logged:
                self._logged.add(tasks[0].stage)
                lines = "\n".join(map(str, [cause, *details]))
                _log.warning("%s failed: %s", STAGES[tasks[0].stage].doing, lines, exc_info=not is_worded)

    def drain(self, tasks: Sequence[Task], progress: Progress | None) -> None:
        """Do these on all workers. They are committed in order, so the number of workers changes nothing."""
        waiting = deque(filter(None, (self.prepare([task]) for task in tasks)))
        started: deque[MapperJob] = deque()
        total = len(waiting)
        while waiting or started:
            for worker in self.idle():
                if waiting and len(started) < _AHEAD * self.workers.count:
                    started.append(waiting.popleft())
                    self.start(worker, started[-1])
            if started[0].outcome:
                self.commit(started.popleft())
                if progress:
                    progress(STAGES[tasks[0].stage].doing, total - len(waiting) - len(started), total)
            self.collect(0 if not started or started[0].outcome else 1)

    def abandon(self) -> None:
        self.workers.close()
        self.running.clear()
