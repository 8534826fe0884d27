"""Run nodes as child processes, where `ros2 launch` is not installed."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

import yaml

from uav_fusion.errors import InputError
from uav_fusion.settings.config_file import NodePlan
from uav_fusion.staging import scratch_folder

_STOP_WITHIN_S = 2.7
_PR_SET_PDEATHSIG = 1


def _die_with_parent() -> None:
    """So that even `kill -9` of the parent leaves no node behind."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


def _command(plan: NodePlan, parameter_file: Path, log_level: str) -> list[str]:
    # ROS cannot read an empty list; leaving it out gives the same default.
    values = {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in plan.parameters.items()
        if value not in ((), None)
    }
    command = [sys.executable, "-m", "uav_fusion", plan.kind, "--ros-args", "--log-level", log_level]
    if values:
        parameter_file.write_text(yaml.safe_dump({"/**": {"ros__parameters": values}}))
        command += ["--params-file", str(parameter_file)]
    return [*command, "-r", f"__ns:=/{plan.namespace}"]


class NodeProcesses:
    """Nodes that run until the `with` block ends."""

    def __init__(self, environment: Mapping[str, str] = os.environ, log_level: str = "info") -> None:
        self._environment = {"RCUTILS_CONSOLE_OUTPUT_FORMAT": "[{name}] {message}", **environment}
        self._log_level = log_level
        self._scratch = ExitStack()
        self._folder = self._scratch.enter_context(scratch_folder("nodes"))
        self._children: dict[str, subprocess.Popen] = {}

    def __enter__(self) -> "NodeProcesses":
        return self

    def __exit__(self, *_: object) -> None:
        for child in self._children.values():
            child.terminate()
        deadline_s = time.monotonic() + _STOP_WITHIN_S
        for child in self._children.values():
            try:
                child.wait(max(0, deadline_s - time.monotonic()))
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()
        self._scratch.close()

    def start(self, plan: NodePlan) -> None:
        self._children[plan.name] = subprocess.Popen(
            _command(plan, self._folder / f"{len(self._children)}.yaml", self._log_level),
            env=self._environment,
            # In a session of their own, Ctrl-C reaches them only through us.
            start_new_session=True,
            preexec_fn=_die_with_parent if sys.platform == "linux" else None,
        )

    def check(self) -> None:
        """Raise if a node has ended. It has said why itself."""
        for name, child in self._children.items():
            if child.poll() is not None:
                raise InputError(
                    f"{name} ended with status {child.returncode}, so the other nodes were stopped"
                )
