"""Run nodes as child processes, where `ros2 launch` is not installed."""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import yaml

from uav_fusion.settings.config_file import NodePlan

_STOP_WITHIN_S = 2.7
_PR_SET_PDEATHSIG = 1

Children = dict[str, subprocess.Popen]


def _die_with_parent() -> None:
    """So that even `kill -9` of the parent leaves no node behind."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


def _command(plan: NodePlan, folder: Path, index: int, log_level: str) -> list[str]:
    # ROS cannot read an empty list; leaving it out gives the same default.
    values = {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in plan.parameters.items()
        if value not in ((), None)
    }
    command = [sys.executable, "-m", "uav_fusion", plan.kind, "--ros-args", "--log-level", log_level]
    if values:
        path = folder / f"{index}.yaml"
        path.write_text(yaml.safe_dump({"/**": {"ros__parameters": values}}))
        command += ["--params-file", str(path)]
    return [*command, "-r", f"__ns:=/{plan.namespace}"]


@contextlib.contextmanager
def running(
    plans: Sequence[NodePlan], environment: Mapping[str, str] | None = None, log_level: str = "info"
) -> Iterator[Children]:
    """The nodes, by name, running until the block ends."""
    children: Children = {}
    environment = {"RCUTILS_CONSOLE_OUTPUT_FORMAT": "[{name}] {message}", **(environment or os.environ)}
    with tempfile.TemporaryDirectory() as folder:
        try:
            for index, plan in enumerate(plans):
                children[plan.name] = subprocess.Popen(
                    _command(plan, Path(folder), index, log_level),
                    env=environment,
                    # In a session of their own, Ctrl-C reaches them only through us, once they can take it.
                    start_new_session=True,
                    preexec_fn=_die_with_parent if sys.platform == "linux" else None,
                )
            yield children
        finally:
            _stop(children)


def first_exit(children: Children) -> tuple[str, int] | None:
    """The name and exit status of a node that has ended."""
    return next(
        ((name, child.returncode) for name, child in children.items() if child.poll() is not None), None
    )


def _stop(children: Children) -> None:
    for child in children.values():
        child.terminate()
    deadline_s = time.monotonic() + _STOP_WITHIN_S
    for child in children.values():
        try:
            child.wait(max(0, deadline_s - time.monotonic()))
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()
