"""Place processes on cores, and read what Linux says of them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def memory_mb(pid: int, with_libraries: bool = False) -> float:
    """Its own resident memory, and its libraries' code if asked; never DDS's shared segment."""
    kinds = ("RssAnon", "RssFile") if with_libraries else "RssAnon"
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return sum(int(line.split()[1]) for line in lines if line.startswith(kinds)) / 1024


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
