"""How many threads a command uses."""

import os


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def keep_libraries_to_one_thread() -> None:
    """We spread whole frames over the cores, and the libraries' idle threads would only spin.

    It must come before NumPy and OpenCV are imported.
    """
    for name in ("OPENBLAS_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"):
        os.environ.setdefault(name, "1")
