"""The command line of the benchmarks that read real data, and their stopwatch."""

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cv2


def parser_for(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--data", type=Path, default=Path("data"), help="holds dev/ and train/ (default: data)"
    )
    return parser


def run(description: str, *tasks: Callable[[Path], None]) -> None:
    """Run the tasks that the command line names, or else the first, with OpenCV on one thread."""
    by_name = {task.__name__.replace("_", "-"): task for task in tasks}
    parser = parser_for(description)
    summaries = "\n".join(f"{name}: {task.__doc__.splitlines()[0]}" for name, task in by_name.items())
    parser.add_argument("tasks", nargs="*", metavar="TASK", default=[*by_name][:1], help=summaries)
    args = parser.parse_args()
    if unknown := set(args.tasks) - set(by_name):
        parser.error(f"there is no task {min(unknown)}; choose from {', '.join(by_name)}")
    cv2.setNumThreads(1)
    for name in args.tasks:
        by_name[name](args.data)


def timed(function: Callable[..., Any], *args: Any, **options: Any) -> tuple[Any, float]:
    """The result, and the milliseconds that it took."""
    start_s = time.perf_counter()
    return function(*args, **options), 1e3 * (time.perf_counter() - start_s)
