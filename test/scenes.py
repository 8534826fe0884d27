"""Small made-up scenes and frames with known answers."""

import cv2
import numpy as np

from uav_fusion.geo import Camera, CameraView, LocalFrame, Pose
from uav_fusion.messages.frame import Frame, FrameId, FrameInfo
from uav_fusion.messages.keyframe import Keyframe

GROUND = LocalFrame(11.39, 47.27)


def blocks(seed, size=(320, 240)):
    """Roofs of many colours on grass."""
    rng = np.random.default_rng(seed)
    image = np.full((size[1], size[0], 3), (70, 110, 60), np.uint8)
    for _ in range(size[0] * size[1] // 1800):
        roof = (rng.uniform(0, size).tolist(), rng.uniform(14, 44, 2).tolist(), rng.uniform(0, 90))
        cv2.fillConvexPoly(image, cv2.boxPoints(roof).astype(np.int32), rng.integers(30, 250, 3).tolist())
    return image


def radar_of(image, moved=None, seed=0):
    """16-bit amplitude with reversed contrast and speckle. `moved` takes its pixels to the image's."""
    grey = 270.0 - cv2.cvtColor(image, cv2.COLOR_RGB2GRAY)
    amplitude = 20 * grey * np.sqrt(np.random.default_rng(seed).gamma(10, 0.1, grey.shape))
    flags = cv2.WARP_INVERSE_MAP | cv2.INTER_NEAREST
    moved = np.eye(3) if moved is None else moved
    return cv2.warpPerspective(amplitude.astype(np.uint16), moved, grey.shape[::-1], flags=flags)


def turn(degrees, x_px, y_px, centre=(160, 120)):
    matrix = np.vstack([cv2.getRotationMatrix2D(centre, degrees, 1), (0, 0, 1)])
    matrix[:2, 2] += x_px, y_px
    return matrix


def error_px(found, truth, size=(320, 240)):
    """Mean distance between two transforms over the middle of an image."""
    steps = np.linspace(0.2, 0.8, 5)
    grid = np.array([[(x * size[0], y * size[1]) for x in steps for y in steps]])
    here, there = (cv2.perspectiveTransform(grid, np.array(matrix, float)) for matrix in (found, truth))
    return np.linalg.norm(here - there, axis=2).mean()


def view_at(east_m, size=(320, 240)):
    """Straight down from 100 m, 128 m wide."""
    lon, lat = GROUND.to_lonlat(np.array([[east_m, 0.0]]))[0]
    camera = Camera((640, 480), 500.0, 500.0, 319.5, 239.5).resized(size)
    return CameraView(camera, Pose(float(lon), float(lat), 100.0))


def frame_of(image, stream="alpha/optical", sequence=0, stamp_s=1.0, view=None):
    frame_id = FrameId(*stream.split("/"), "run", sequence)
    return Frame(FrameInfo(frame_id, round(stamp_s * 1e9), image.shape[1::-1], view), image)


def keyframe_of(*args, **kwargs):
    return Keyframe.encode(frame_of(*args, **kwargs))
