"""Processes that each do one job at a time. One that dies costs only its job, and is replaced."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from multiprocessing import forkserver
from multiprocessing.connection import Connection, wait
from types import ModuleType
from typing import Any, NamedTuple, Protocol

from uav_fusion.errors import InputError
from uav_fusion.runtime.heap import keep_memory_in_hand


class Outcome(NamedTuple):
    worker: int
    result: Any
    error: Exception | None
    cpu_s: float


class Workers(Protocol):
    """A job is a function of the worker's own state, and of an argument."""

    count: int

    def submit(self, worker: int, job: Callable[[Any, Any], Any], argument: Any) -> None: ...

    def collect(self, timeout_s: float) -> list[Outcome]: ...

    def close(self) -> None:
        """Abandon every job. Workers start afresh if they are given more."""


def _attempt(worker: int, job: Callable[[Any, Any], Any], state: Callable[[], Any], argument: Any) -> Outcome:
    started_s = time.thread_time()
    error: Exception | None
    try:
        result, error = job(state(), argument), None
    except InputError as caught:
        result, error = None, caught
    except Exception as caught:  # Not every exception can be sent to another process, but its text can.
        result, error = None, RuntimeError(f"{type(caught).__name__}: {caught}", traceback.format_exc())
    return Outcome(worker, result, error, time.thread_time() - started_s)


class InlineWorker:
    """Does each job at once, in the caller's thread."""

    count = 1

    def __init__(self, state: Callable[[], Any]) -> None:
        self._state = state
        self._done: list[Outcome] = []

    def submit(self, worker: int, job: Callable[[Any, Any], Any], argument: Any) -> None:
        self._done.append(_attempt(worker, job, self._state, argument))

    def collect(self, timeout_s: float) -> list[Outcome]:
        done, self._done = self._done, []
        return done

    def close(self) -> None:
        self._done = []


class WorkerProcesses:
    """Each is forked from a server that has imported the module `preload`, so they share its memory."""

    def __init__(self, count: int, make_state: Callable[[], Any], preload: str, niceness: int = 0) -> None:
        self.count, self._make_state, self._niceness = count, make_state, niceness
        self._context = multiprocessing.get_context("forkserver")
        self._context.set_forkserver_preload([preload])
        self._processes: dict[int, tuple[Any, Connection]] = {}
        self._busy: set[int] = set()
        # It imports while the caller gets on with other things.
        forkserver.ensure_running()

    def submit(self, worker: int, job: Callable[[Any, Any], Any], argument: Any) -> None:
        if worker in self._processes and self._processes[worker][1].poll():  # Only its end is news.
            self._bury(worker)
        if worker not in self._processes:
            ours, theirs = self._context.Pipe()
            arguments = worker, theirs, self._make_state, self._niceness
            process = self._context.Process(target=_serve, args=arguments, daemon=True)
            _start(process)
            theirs.close()
            self._processes[worker] = process, ours
        self._busy.add(worker)
        with suppress(OSError):  # If it has just died, `collect` says so.
            self._processes[worker][1].send((job, argument))

    def collect(self, timeout_s: float) -> list[Outcome]:
        pipes = {self._processes[worker][1]: worker for worker in self._busy}
        ready, outcomes = wait(list(pipes), timeout_s), []
        for pipe in (pipe for pipe in pipes if pipe in ready):
            self._busy.remove(worker := pipes[pipe])
            try:
                outcomes.append(pipe.recv())
            except (EOFError, OSError):
                self._bury(worker)
                outcomes.append(
                    Outcome(worker, None, RuntimeError("its worker was killed, or ran out of memory"), 0)
                )
        return outcomes

    def close(self) -> None:
        for worker in list(self._processes):
            self._bury(worker)
        self._busy.clear()

    def _bury(self, worker: int) -> None:
        process, pipe = self._processes.pop(worker)
        process.kill()
        process.join(1)
        pipe.close()


def in_order(workers: Workers, job: Callable[[Any, Any], Any], arguments: Sequence[Any]) -> Iterator[Outcome]:
    """The outcome for each argument. No worker waits for another's slow job."""
    waiting, idle = deque(enumerate(arguments)), list(range(workers.count))
    doing, done = dict[int, int](), dict[int, Outcome]()
    for due in range(len(arguments)):
        while due not in done:
            while idle and waiting:
                worker = idle.pop()
                doing[worker], argument = waiting.popleft()
                workers.submit(worker, job, argument)
            for outcome in workers.collect(1):
                done[doing[outcome.worker]] = outcome
                idle.append(outcome.worker)
        yield done.pop(due)


def _start(process: Any) -> None:
    """A new process would first run the caller's script again, and few scripts guard against that."""
    script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        process.start()
    finally:
        sys.modules["__main__"] = script


def _serve(worker: int, pipe: Connection, make_state: Callable[[], Any], niceness: int) -> None:
    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(0)

    # Ctrl-C reaches the whole group, and it is the parent that decides what stops.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
    os.nice(niceness)
    keep_memory_in_hand()
    state = cache(make_state)
    with suppress(EOFError, OSError):
        while True:
            job, argument = pipe.recv()
            pipe.send(_attempt(worker, job, state, argument))
