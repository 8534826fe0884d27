"""Poses, cameras, and where a frame's pixels lie on the ground."""

from uav_fusion.geo.camera import Camera
from uav_fusion.geo.homography import corner_pixels
from uav_fusion.geo.local_frame import LocalFrame
from uav_fusion.geo.pose import Pose, camera_rotation
from uav_fusion.geo.surface import Surface
from uav_fusion.geo.telemetry import Telemetry, footprint_json
from uav_fusion.geo.views import CameraView, GroundView, View, overlap, transform_between, view_from_dict

__all__ = [
    "Camera",
    "CameraView",
    "GroundView",
    "LocalFrame",
    "Pose",
    "Surface",
    "Telemetry",
    "View",
    "camera_rotation",
    "corner_pixels",
    "footprint_json",
    "overlap",
    "transform_between",
    "view_from_dict",
]
