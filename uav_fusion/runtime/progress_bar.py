"""Show a long command's progress, on a terminal or in a log."""

import sys
import time
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm

LOG_EVERY_S = 10.0


class _LogLines:
    """Takes a bar's redrawings, and passes on one now and then as a line. A short command stays quiet."""

    def __init__(self) -> None:
        self._started_s = self._said_s = time.monotonic()

    def write(self, text: str) -> None:
        now_s = time.monotonic()
        # A bar that starts again is drawn at 0, just before its first count.
        if text.strip() and ": 0 of " not in text and now_s >= self._said_s + LOG_EVERY_S:
            self._said_s = now_s
            elapsed = tqdm.format_interval(now_s - self._started_s)
            print(f"[{elapsed}] {text.strip().removesuffix(' of ?')}", file=sys.stderr, flush=True)

    def flush(self) -> None:
        pass


def progress_bar(
    doing: str, jobs: Iterable[Any] | None = None, total: float | None = None, *, quiet: bool = False
) -> "tqdm[Any]":
    """A bar on a terminal, and anywhere else a plain line every `LOG_EVERY_S`."""
    look: dict[str, Any] = {"leave": False, "unit": "", "disable": quiet}
    if not sys.stderr.isatty():
        words = "{desc}: {n:.0f} of {total_fmt}"
        look |= {"file": _LogLines(), "bar_format": words, "position": 0, "miniters": 0, "mininterval": 0}
    return tqdm(jobs, doing, total, **look)
