"""Place processes on cores, and read what Linux says of them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def cpu_s(pid: int) -> float:
    """Its own and its workers'."""
    stats = (Path(f"/proc/{each}/stat").read_text() for each in (pid, *descendants(pid)))
    ticks = sum(int(field) for stat in stats for field in stat.rpartition(")")[2].split()[11:13])
    return ticks / os.sysconf("SC_CLK_TCK")


def memory_mb(pid: int, with_libraries: bool = False) -> float:
    """Its own and its workers' resident memory, and their libraries' code if asked; never DDS's segment."""
    kinds = ("RssAnon", "RssFile") if with_libraries else "RssAnon"
    lines = "".join(Path(f"/proc/{each}/status").read_text() for each in (pid, *descendants(pid)))
    return sum(int(line.split()[1]) for line in lines.splitlines() if line.startswith(kinds)) / 1024


@contextmanager
def on_cores(*cores: int) -> Iterator[None]:
    """Confine this thread, and the threads and processes that it starts meanwhile."""
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def nodes_started_by(pid: int) -> dict[str, int]:
    """Each child's name and process id."""
    found = {}
    for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
        words = Path(f"/proc/{child}/cmdline").read_text().strip("\0").split("\0")
        found[f"{words[-1].removeprefix('__ns:=/')} {words[3]}".strip()] = int(child)
    return found


def descendants(pid: int) -> list[int]:
    children = [
        int(child)
        for path in Path(f"/proc/{pid}/task").glob("*/children")
        for child in path.read_text().split()
    ]
    return [each for child in children for each in (child, *descendants(child))]


def proportional_mb(pid: int) -> float:
    """Its resident memory, with what it shares counted in part."""
    lines = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("Pss:")) / 1024
