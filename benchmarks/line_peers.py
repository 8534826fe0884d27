"""OpenCV's line finders. Each takes one channel, and gives N×4 segments."""

import cv2
import numpy as np


def lsd(grey: np.ndarray) -> np.ndarray:
    return _segments(cv2.createLineSegmentDetector().detect(grey)[0])


def edlines(grey: np.ndarray) -> np.ndarray:
    if not hasattr(cv2, "ximgproc"):
        raise SystemExit("EDLines needs OpenCV's contrib build. `make benchmarks` installs it.")
    drawing = cv2.ximgproc.createEdgeDrawing()
    drawing.detectEdges(grey)
    return _segments(drawing.detectLines())


def canny_hough(grey: np.ndarray) -> np.ndarray:
    edges = cv2.Canny(cv2.GaussianBlur(grey, (0, 0), 1.2), 40, 100)
    return _segments(cv2.HoughLinesP(edges, 1, np.pi / 180, 15, minLineLength=10, maxLineGap=2))


PEERS = {"LSD": lsd, "EDLines": edlines, "Canny + Hough": canny_hough}


def grey_of(image: np.ndarray) -> np.ndarray:
    return cv2.cvtColor(image, cv2.COLOR_RGB2GRAY)


def _segments(found: np.ndarray | None) -> np.ndarray:
    return np.zeros((0, 4)) if found is None else found.reshape(-1, 4).astype(float)
