"""Real 1280×720 drone frames, and the line detectors that ours is timed against."""

import time
from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np

from uav_fusion.imaging.files import read_image

DATA = Path(__file__).resolve().parents[2] / "shared/data/dev"
SIZE = (1280, 720)


def drone_frames(count: int = 12) -> list[np.ndarray]:
    """Spread evenly over the three flights."""
    paths = sorted(DATA.glob("flights/*/*.jpg"))
    return [cv2.resize(read_image(path).pixels, SIZE) for path in paths[:: len(paths) // count][:count]]


def _canny_hough(channel: np.ndarray) -> None:
    edges = cv2.Canny(cv2.GaussianBlur(channel, (0, 0), 1.2), 40, 100)
    cv2.HoughLinesP(edges, 1, np.pi / 180, 15, minLineLength=10, maxLineGap=2)


def _edlines(channel: np.ndarray) -> None:
    drawing = cv2.ximgproc.createEdgeDrawing()
    drawing.detectEdges(channel)
    drawing.detectLines()


def fastest_peer(frames: Sequence[np.ndarray]) -> tuple[str, float]:
    """Its name, and its mean seconds for a frame's three channels. EDLines needs OpenCV's contrib build."""
    peers = {"Canny + Hough": _canny_hough, "LSD": cv2.createLineSegmentDetector().detect}
    peers |= {"EDLines": _edlines} if hasattr(cv2, "ximgproc") else {}
    seconds = {}
    for name, peer in peers.items():
        start_s = time.perf_counter()
        for channel in (channel for frame in frames for channel in cv2.split(frame)):
            peer(channel)
        seconds[name] = (time.perf_counter() - start_s) / len(frames)
    return min(seconds.items(), key=lambda item: item[1])
