"""`segment` beside OpenCV's line finders."""

from collections import defaultdict
from pathlib import Path

import cv2
import numpy as np
from dataset import drone_frames, tiles
from line_peers import PEERS, grey_of
from scores import outline_f
from tasks import run, timed

from uav_fusion import segment
from uav_fusion.lines.ants import colony_trails
from uav_fusion.lines.cues import cues_of
from uav_fusion.lines.gradients import gradient_field
from uav_fusion.lines.hough import hough_lines
from uav_fusion.lines.preparation import prepare
from uav_fusion.lines.ranking import confidences
from uav_fusion.lines.sides import lengths_of, sides_of
from uav_fusion.settings.lines import LineSettings


def rank(lines: np.ndarray, image: np.ndarray) -> dict[str, np.ndarray]:
    """Any finder's lines in two orders: by contrast × √length, and by our fitted ranking."""
    prepared = prepare(image, "optical", "auto")
    field = gradient_field(prepared.picture, prepared.usable)
    sides = sides_of(lines, prepared.picture, field.gradient)
    return {
        "contrast": lines[np.argsort(-sides.contrast * np.sqrt(lengths_of(lines)))],
        "ours": lines[np.argsort(-confidences(cues_of(lines, sides, field.floor)))],
    }


def quality(data: Path) -> None:
    """F-score against building outlines, with each finder's lines under each ranking."""
    labelled = tiles(data / "dev/buildings")
    finders = {"ants": lambda image: segment(image).lines}
    finders |= {name: lambda image, peer=peer: peer(grey_of(image)) for name, peer in PEERS.items()}
    print(f"{len(labelled)} tiles; `segment` as it is: ", end="")
    print(f"{outline_f((tile, segment(tile.image).lines) for tile in labelled):.3f}")
    print(f"{'finder':15}ranked by contrast  under our ranking")
    for name, finder in finders.items():
        found = [(tile, lines) for tile in labelled for lines in [finder(tile.image)]]
        orders = [
            (tile, rank(lines, tile.image) if len(lines) else defaultdict(lines.copy))
            for tile, lines in found
        ]
        by_contrast, by_ours = (
            outline_f((tile, ranked[order]) for tile, ranked in orders) for order in ("contrast", "ours")
        )
        print(f"{name:15}{by_contrast:18.3f}  {by_ours:17.3f}", flush=True)


def speed(data: Path) -> None:
    """Time for a 1280×720 drone frame. The peers run on grey, as people run them, and on each channel."""
    frames = drone_frames(data)
    ways = {"segment, in colour": lambda frame: segment(frame).lines}
    for name, peer in PEERS.items():
        ways[f"{name}, on grey"] = lambda frame, peer=peer: peer(grey_of(frame))
        ways[f"{name}, on three channels"] = lambda frame, peer=peer: np.vstack(
            [*map(peer, cv2.split(frame))]
        )
    runs = defaultdict(list)
    # The finders take turns, so that a busy moment slows them all. The first round warms them up.
    for frame in frames * 4:
        for name, way in ways.items():
            lines, ms = timed(way, frame)
            runs[name].append((ms, len(lines)))
    for name, rows in runs.items():
        print("{:34}{:5.0f} ms {:6.0f} lines".format(name, *np.mean(rows[len(frames) :], axis=0)))


def stages(data: Path) -> None:
    """Where `segment` spends its time."""
    times_ms, settings = defaultdict(list), LineSettings()

    def stage(name, function, *args, **options):
        result, ms = timed(function, *args, **options)
        times_ms[name].append(ms)
        return result

    for frame in drone_frames(data, 24):
        prepared = stage("checks", prepare, frame, "auto", "auto")
        field = stage("gradient", gradient_field, prepared.picture, prepared.usable, is_photo=True)
        trails = stage("ridges and ants", colony_trails, field, settings)
        lines = stage("Hough", hough_lines, trails, frame.shape, settings)
        sides = stage("sampling the sides", sides_of, lines, prepared.picture, field.gradient)
        stage("cues", cues_of, lines, sides, field.floor)
        stage("whole", segment, frame)
        stage("whole, canny", segment, frame, method="canny")
        stage("whole, one channel as SAR", segment, frame[..., 1], kind="sar")
        stage("whole, a corner of no-data", segment, cv2.circle(frame.copy(), (0, 0), 200, (0, 0, 0), -1))
    for name, values in times_ms.items():
        print(f"{name:30}{np.median(values):5.1f} ms")


if __name__ == "__main__":
    run(__doc__, quality, speed, stages)
