"""640×480 frames with a focal length of 500, from 100 m: a footprint of 128×96 m."""

import numpy as np
from scipy.spatial.transform import Rotation

from uav_fusion.geo import Camera, CameraView, LocalFrame, Pose, camera_rotation

SIZE = (640, 480)
K = [500, 0, 319.5, 0, 500, 239.5, 0, 0, 1]
CAMERA = Camera.from_info(*SIZE, K)
HOME = LocalFrame(11.5, 47.3)
NORTH_UP = np.array([[-64, 48], [-64, -48], [64, -48], [64, 48]])


def view_at(east=0, north=0, height_m=100, camera=CAMERA, frame=HOME, **angles):
    return CameraView(camera, Pose(*frame.to_lonlat((east, north))[0], height_m, camera_rotation(**angles)))


def footprint_m(view, frame=HOME):
    return frame.to_metres(view.footprint())


def turned(points, heading_deg):
    """Points turned clockwise, as seen from above."""
    return np.asarray(points) @ Rotation.from_euler("z", heading_deg, degrees=True).as_matrix()[:2, :2]


def quaternion(heading_deg=0, nose_down_deg=0, roll_deg=0):
    return Rotation.from_euler("ZYX", [90 - heading_deg, nose_down_deg, roll_deg], degrees=True).as_quat()
