"""How the cost follows the cores and the pixels, and how soon the commands answer."""

import filecmp
import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import cycle
from pathlib import Path

import numpy as np
from dataset import drone_frames, files
from processes import on_cores
from tasks import run

from uav_fusion import cluster, detect, segment, threshold
from uav_fusion.imaging.files import write_image

GSD_M = 0.07
_SCRATCH = tempfile.TemporaryDirectory()


def command_s(*words: object) -> float:
    start_s = time.perf_counter()
    subprocess.run([sys.executable, "-m", "uav_fusion", *map(str, words)], check=True, capture_output=True)
    return time.perf_counter() - start_s


def cores(data: Path) -> None:
    """Two cores against one. Each run is a process of its own, so starting up counts."""
    scratch = Path(_SCRATCH.name)
    frames = [scratch / f"{number}.jpg" for number in range(432)]
    for frame, picture in zip(frames, cycle(drone_frames(data, 72))):
        write_image(frame, picture)
    commands = {
        f"detect on {count} frames": ("detect", *frames[:count], "--gsd", GSD_M)
        for count in (144, len(frames))
    }
    commands["map"] = ("map", data / "dev/flights/seneca", "--no-second-look")
    for name, words in commands.items():
        command_s(*words, "--out", scratch / "compiling" / name)
        seconds, folders = [], [scratch / str(count) / name for count in (1, 2)]
        for count, out in enumerate(folders, 1):
            with on_cores(*sorted(os.sched_getaffinity(0))[:count]):
                seconds.append(command_s(*words, "--out", out))
        # The databases and the report hold the time of writing.
        results = [
            path.name for path in folders[0].iterdir() if path.suffix not in (".sqlite", ".gpkg", ".html")
        ]
        different = filecmp.cmpfiles(*folders, results, shallow=False)[1]
        print(
            f"{name}: {seconds[0]:.1f} s on one core and {seconds[1]:.1f} s on two, "
            f"{seconds[0] / seconds[1]:.2f} times the throughput; "
            f"of {len(results)} files, these differ: {', '.join(different) or 'none'}",
            flush=True,
        )


def cost(work: Callable[[np.ndarray], object], images: list[np.ndarray]) -> np.ndarray:
    """Seconds for all the images, and the most bytes that NumPy and numba hold for any one."""
    work(images[0])
    start_s = time.perf_counter()
    for image in images:
        work(image)
    seconds = time.perf_counter() - start_s
    tracemalloc.start()
    # A new thread has kept no working arrays, so they are counted too.
    with ThreadPoolExecutor(1) as pool:
        deque(pool.map(work, images), maxlen=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak])


def pixels(data: Path) -> None:
    """Ten frames side by side, against the same ten one at a time."""
    frames = drone_frames(data, 10)
    joined = np.vstack([np.hstack(frames[:5]), np.hstack(frames[5:])])
    calls = {
        "segment": segment,
        "detect": partial(detect, gsd_m=GSD_M),
        "cluster": lambda image: cluster(image).labels(9),
        "threshold": lambda image: threshold(image).labels,
    }
    for name, call in calls.items():
        ratios = [cost(call, [joined]) / cost(call, frames) * (10, 1) for _ in range(3)]
        print("{}: {:.1f} times the time, {:.1f} times the memory".format(name, *np.median(ratios, axis=0)))


def start(data: Path) -> None:
    """How soon a command answers, with its kernels cached."""
    scratch, pair = Path(_SCRATCH.name), files(data, "dev/optical_sar/*")[0]
    write_image(scratch / "frame.jpg", drone_frames(data)[0])
    commands = {
        "--help": ("--help",),
        "map --help": ("map", "--help"),
        "detect": ("detect", scratch / "frame.jpg", "--gsd", GSD_M, "--out", scratch / "found"),
        "fuse": ("fuse", *pair.glob("optical.*"), *pair.glob("sar.*"), "--out", scratch / "fused"),
    }
    with on_cores(min(os.sched_getaffinity(0))):
        for name, words in commands.items():
            print(f"{name}: {statistics.median(command_s(*words) for _ in range(3)):.2f} s", flush=True)


if __name__ == "__main__":
    with _SCRATCH:
        run(__doc__, start, pixels, cores)
