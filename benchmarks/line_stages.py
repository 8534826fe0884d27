"""Where `segment` spends its time on 1280×720 drone frames."""

import time
from collections import defaultdict

import cv2
import numpy as np
from drone_frames import drone_frames

from uav_fusion import segment
from uav_fusion.segmentation.ants import colony_trails
from uav_fusion.segmentation.cues import cues_of
from uav_fusion.segmentation.gradients import gradient_field
from uav_fusion.segmentation.hough import hough_lines
from uav_fusion.segmentation.preparation import prepare
from uav_fusion.segmentation.sides import sides_of
from uav_fusion.settings.lines import LineSettings


def main():
    cv2.setNumThreads(1)
    seconds, settings = defaultdict(list), LineSettings()

    def timed(name, function, *args, **options):
        start = time.perf_counter()
        result = function(*args, **options)
        seconds[name].append(time.perf_counter() - start)
        return result

    for frame in drone_frames(24):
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


if __name__ == "__main__":
    main()
