"""Where `segment` spends its time on 1280×720 drone frames, and how time and memory grow with the frame."""

import argparse
import time
import tracemalloc
from collections import defaultdict
from pathlib import Path

import cv2
import numpy as np

from uav_fusion import segment
from uav_fusion.imaging.files import read_image
from uav_fusion.segmentation.ants import colony_trails
from uav_fusion.segmentation.cues import cues_of
from uav_fusion.segmentation.gradients import gradient_field
from uav_fusion.segmentation.hough import hough_lines
from uav_fusion.segmentation.preparation import prepare
from uav_fusion.segmentation.sides import sides_of
from uav_fusion.settings.lines import LineSettings


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data/dev"))
    paths = sorted(parser.parse_args().data.glob("flights/*/*.jpg"))
    frames = [cv2.resize(read_image(path).pixels, (1280, 720)) for path in paths[:: max(1, len(paths) // 9)]]
    seconds, settings = defaultdict(list), LineSettings()

    def timed(name, function, *args, **options):
        start = time.perf_counter()
        result = function(*args, **options)
        seconds[name].append(time.perf_counter() - start)
        return result

    for frame in frames:
        scene = timed("checks", prepare, frame, "auto", "auto")
        field = timed("reading and differentiating", gradient_field, scene.picture, scene.usable)
        trails = timed("ridges and ants", colony_trails, field, settings)
        lines = timed("Hough", hough_lines, trails, frame.shape, settings)
        sides = timed("sampling the sides", sides_of, lines, scene.picture, field.gradient)
        timed("cues", cues_of, lines, sides, field.floor)
        timed("whole", segment, frame)
        timed("whole, canny", segment, frame, method="canny")
        timed("whole, one channel as SAR", segment, frame[..., 1], kind="sar")
        timed("whole, a corner of no-data", segment, cv2.circle(frame.copy(), (0, 0), 200, (0, 0, 0), -1))
    for name, values in seconds.items():
        print(f"{name:30}{1e3 * np.median(values):5.1f} ms")

    for frame in frames:
        tenfold = np.tile(frame, (2, 5, 1))
        timed("once", segment, frame)
        timed("tenfold", segment, tenfold)
    tracemalloc.start()
    segment(tenfold)
    per_pixel = tracemalloc.get_traced_memory()[1] / tenfold[..., 0].size
    ratio = sum(seconds["tenfold"]) / sum(seconds["once"])
    print(f"ten times the pixels: {ratio:.1f} times the time, {per_pixel:.0f} bytes a pixel")


if __name__ == "__main__":
    main()
