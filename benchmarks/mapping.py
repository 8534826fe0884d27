"""Time `uav-fusion map` beside OpenCV's Stitcher, and see how its cost grows with the number of photos.

    python benchmarks/mapping.py peer [DATA_DIR] [--flights NAME ...] [--limit-s S]
    python benchmarks/mapping.py scale [DATA_DIR] [--photos 100 1000] [--width 320]

Each run is a process of its own, from start-up to written files. Run `map` once before, to compile.
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from uav_fusion.geo import LocalFrame

STITCHER = """
import sys, cv2
out, *paths = sys.argv[1:]
stitcher = cv2.Stitcher_create(cv2.Stitcher_SCANS)
status, mosaic = stitcher.stitch([cv2.imread(path) for path in paths])
if status == 0:
    cv2.imwrite(out, mosaic)
print(f"kept {len(stitcher.component())}" if status == 0 else f"failed with status {status}")
"""
GSD_M, TILE_PX = 0.2, 600


def timed(command: list, limit_s: float = 3600) -> tuple[float, float, str]:
    """Seconds, peak memory in GB, and the first line printed."""
    start = time.perf_counter()
    with subprocess.Popen([sys.executable, *map(str, command)], stdout=subprocess.PIPE, text=True) as process:
        timer = threading.Timer(limit_s, process.kill)
        timer.start()
        said = process.stdout.read().partition("\n")[0]
        timer.cancel()
        usage = os.wait4(process.pid, 0)[2]
    return time.perf_counter() - start, usage.ru_maxrss / 2**20, said or "did not finish"


def show(name: str, count: int, seconds: float, memory_gb: float, said: str) -> None:
    print(
        f"{name:<26}{count:>5} photos {seconds:7.1f} s {seconds / count:6.3f} s each "
        f"{memory_gb:5.2f} GB  {said}",
        flush=True,
    )


def peer(args: argparse.Namespace, scratch: Path) -> None:
    for name in args.flights:
        folder = args.data / "flights" / name
        paths = sorted(folder.glob("*.jpg"))
        show(f"{name}: map", len(paths), *timed(["-m", "uav_fusion", "map", folder, "--out", scratch / name]))
        show(
            f"{name}: Stitcher",
            len(paths),
            *timed(["-c", STITCHER, scratch / "peer.jpg", *paths], args.limit_s),
        )


def save_survey(folder: Path, data: Path, count: int, width: int) -> None:
    """Legs with 60% forward and 40% side overlap, over a patchwork of real towns. GPS is 0.7 m out."""
    rng, plane, height = np.random.default_rng(0), LocalFrame(11.39, 47.27), width * 3 // 4
    paths = sorted(data.glob("buildings/inria_*/*.jpg"))
    tiles = [cv2.resize(cv2.imread(str(path))[:400, :400, ::-1], (TILE_PX, TILE_PX)) for path in paths]
    steps, step_px, leg_px = math.ceil(math.sqrt(2 * count)), height * 2 // 5, width * 3 // 5
    rows, columns = (
        (steps * step_px + height) // TILE_PX + 1,
        (count // steps * leg_px + width) // TILE_PX + 1,
    )
    scene = np.vstack(
        [
            np.hstack([tiles[(5 * row + column) % len(tiles)] for column in range(columns)])
            for row in range(rows)
        ]
    )
    folder.mkdir()
    for number in range(count):
        leg, step = divmod(number, steps)
        x, y = leg_px * leg, step_px * (steps - 1 - step if leg % 2 == 0 else step)
        photo = scene[y : y + height, x : x + width]
        lon, lat = plane.to_lonlat(np.array([x, -y]) * GSD_M + rng.normal(0, 0.7, 2))[0].tolist()
        exif = Image.Exif()
        exif[0x8825] = {
            1: "N",
            2: (float(int(lat)), lat % 1 * 60, 0.0),
            3: "E",
            4: (float(int(lon)), lon % 1 * 60, 0.0),
        }
        exif[0x8769] = {
            0x9003: f"2026:06:01 {10 + number // 1800}:{number // 30 % 60:02}:{number % 30 * 2:02}",
            0xA405: 27,
        }
        Image.fromarray(np.rot90(photo, 2 * (leg % 2))).save(
            folder / f"{number:05}.jpg", quality=90, exif=exif
        )


def scale(args: argparse.Namespace, scratch: Path) -> None:
    for count in args.photos:
        folder, height_m = scratch / str(count), args.width * GSD_M * 27 / 34.6
        save_survey(folder, args.data, count, args.width)
        options = ["--out", scratch / f"out{count}", "--flight-height-m", height_m]
        show("map", count, *timed(["-m", "uav_fusion", "map", folder, *options]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("task", choices=("peer", "scale"))
    parser.add_argument("data", nargs="?", type=Path, default=Path(__file__).parents[2] / "shared/data/dev")
    parser.add_argument("--flights", nargs="+", default=("brighton_beach", "caliterra", "seneca"))
    parser.add_argument("--limit-s", type=float, default=120, help="the Stitcher is stopped after this")
    parser.add_argument("--photos", nargs="+", type=int, default=(100, 1000))
    parser.add_argument("--width", type=int, default=320, help="of the made-up photos, in pixels")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as directory:
        {"peer": peer, "scale": scale}[arguments.task](arguments, Path(directory))
