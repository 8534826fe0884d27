"""Start ROS, and stop it cleanly on SIGINT or SIGTERM."""

import logging
import os
import re
import signal
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any, NoReturn

from uav_fusion.errors import InputError
from uav_fusion.ros.environment import profile_variables, require_ros
from uav_fusion.ros.peers import RestartNeeded
from uav_fusion.runtime.heap import collect_seldom, share_one_heap

_GRACE_S = 0.7


class StopFlag:
    """Raised by SIGINT and SIGTERM. rclpy's own handlers give a traceback on a second signal."""

    def __init__(self) -> None:
        self.raised = False
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._raise)

    def release(self) -> None:
        """Let the next signal end the process at once."""
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)

    def _raise(self, *_: object) -> None:
        self.raised = True

    def sleep(self, seconds: float) -> bool:
        """Wait, and return whether the flag was raised meanwhile."""
        until_s = time.monotonic() + seconds
        while not self.raised and (left_s := until_s - time.monotonic()) > 0:
            time.sleep(min(left_s, 0.1))
        return self.raised


@contextmanager
def ros_context(ros_args: Sequence[str] = ()) -> Iterator[Any]:
    """rclpy, started with our DDS profile."""
    require_ros()
    os.environ.update(profile_variables(os.environ))
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    try:
        rclpy.init(args=list(ros_args), signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        cause = re.sub(r", at \S+:\d+", "", " ".join(str(error).split()))
        raise InputError(f"ROS cannot start: {cause}") from error
    try:
        yield rclpy
    finally:
        rclpy.shutdown()


class _ToRosLog(logging.Handler):
    def __init__(self, logger: Any) -> None:
        super().__init__()
        self._logger = logger

    def emit(self, record: logging.LogRecord) -> None:
        # rclpy ties a severity to each line that logs, so each severity needs its own.
        if record.levelno >= logging.WARNING:
            self._logger.warning(record.getMessage())
        else:
            self._logger.info(record.getMessage())


def run_node(name: str, ros_args: Sequence[str]) -> NoReturn:
    """Run the node of `ros/<name>_node.py` until a signal comes, and then end the process."""
    stop = StopFlag()
    share_one_heap()
    collect_seldom()
    try:
        with ros_context(ros_args) as rclpy:
            _spin(rclpy, getattr(import_module(f"uav_fusion.ros.{name}_node"), f"{name.title()}Node")(), stop)
    except RestartNeeded as restart:
        if not stop.raised:
            os.execve(
                sys.executable, [sys.executable, "-m", "uav_fusion", name, *ros_args], restart.environment
            )
    # Python's own exit takes seconds to unload numba, and crashes if a kernel is still running.
    sys.stdout.flush()
    os._exit(0)


def _spin(rclpy: Any, node: Any, stop: StopFlag) -> None:
    log = logging.getLogger("uav_fusion")
    log.addHandler(_ToRosLog(node.get_logger()))
    log.setLevel(logging.INFO)
    executor = rclpy.executors.SingleThreadedExecutor()
    executor.add_node(node)
    try:
        while not stop.raised:
            executor.spin_once(timeout_sec=0.1)
    finally:
        node.close()
        if not _threads_finish():
            # They may still publish, but nobody need hear of their failing to.
            log.setLevel(logging.ERROR)
        node.destroy_node()


def _threads_finish() -> bool:
    deadline_s = time.monotonic() + _GRACE_S
    ours = [thread for thread in threading.enumerate() if thread.name.startswith("uav_fusion")]
    for thread in ours:
        thread.join(max(0, deadline_s - time.monotonic()))
    return not any(thread.is_alive() for thread in ours)
