"""What a frame's own instruments say of it, on the mission's plane, and how far that is believed."""

import cv2
import numpy as np

from uav_fusion.geo import Camera, CameraView, GroundView, View, corner_pixels
from uav_fusion.geo.homography import transform_points
from uav_fusion.geo.views import has_fix
from uav_fusion.mapping.plane import Plane
from uav_fusion.mapping.projection import POSE_SIZE, POSITION, UP, yaw_and_tilt

GUESSED_HEIGHT_M = 60.0
GPS_BIAS_M, GPS_NOISE_M = 2.5, 1.0
RTK_BELOW_M = 0.3
"""A fix that claims to be better than this has no bias to speak of."""
OWN_COORDINATES = "the images' own coordinates"
"""What anchors images that came already on the ground. How they were put there is not known."""
UNKNOWN = 1e4
"""The sigma of what was not measured."""

_HEIGHT_SHARE, _ALTITUDE_M = 0.02, 3.0
# No drone's clock and antenna keep up with a receiver that claims less.
_LEAST_SIGMA_M = 0.03
_HEADING_RAD, _TILT_RAD, _UNTOLD_TILT_RAD = np.radians([3, 2, 10])


def why_unmappable(view: View | None, is_photo: bool) -> str:
    """A photo may lack a position or a height, since its neighbours can supply them."""
    if view is None:
        return "it has no usable pose"
    if is_photo and isinstance(view, CameraView):
        view = view.with_pose(lon=1.0, lat=1.0, height_m=_height_m(view))
    return view.problem()


def _height_m(view: CameraView) -> float:
    return GUESSED_HEIGHT_M if view.pose.height_m is None else view.pose.height_m


class PosePrior:
    """`pose` is as measured, and `sigmas` are those of its first six numbers.

    An image that is already on the ground has no `camera`. It is taken for a level view from as high as it is
    wide, in which relief moves nothing. `track` is a radar's: a point, its height, and a normal to its line.
    """

    def __init__(self, view: View, plane: Plane) -> None:
        self.pose = np.zeros(POSE_SIZE)
        self.camera: Camera | None = None
        self.track: tuple[np.ndarray, float, np.ndarray] | None = None
        self.altitude_m, self.altitude_sigma_m, self.datum = 0.0, UNKNOWN, ""
        if isinstance(view, CameraView):
            self._from_camera(view, plane)
        elif isinstance(view, GroundView):
            self._from_ground(view, plane)

    def _from_camera(self, view: CameraView, plane: Plane) -> None:
        pose, self.camera = view.pose, view.camera
        self.pose[UP:6] = _height_m(view), *yaw_and_tilt(pose.rotation)
        level_m, upward_m = np.maximum(pose.sigmas_m or (GPS_NOISE_M, _ALTITUDE_M), _LEAST_SIGMA_M)
        self.sigmas = np.array(
            [
                *[level_m if has_fix(view) else UNKNOWN] * 2,
                _HEIGHT_SHARE * _height_m(view) if "height" in pose.told else UNKNOWN,
                _HEADING_RAD if "heading" in pose.told else UNKNOWN,
                *[_TILT_RAD if "tilt" in pose.told else _UNTOLD_TILT_RAD] * 2,
            ]
        )
        if has_fix(view):
            # The plane's north is not quite the true one.
            here, ahead = plane.to_metres([(pose.lon, pose.lat), (pose.lon + 1e-4, pose.lat)])
            self.pose[:4] += *here, 0, np.angle(complex(*(ahead - here)))
            if pose.altitude_m is not None:
                self.altitude_m, self.altitude_sigma_m, self.datum = pose.altitude_m, upward_m, pose.datum

    def _from_ground(self, view: GroundView, plane: Plane) -> None:
        corners = plane.to_metres(view.footprint())
        centre, height_m = corners.mean(axis=0), np.linalg.norm(corners[0] - corners[2])
        rays = ((corners - centre) / (height_m, -height_m)).astype(np.float32)
        self._to_rays = cv2.getPerspectiveTransform(corner_pixels(view.size).astype(np.float32), rays)
        self.pose[POSITION], self.pose[UP] = centre, height_m
        self.sigmas = np.array([2.0, 2.0, _HEIGHT_SHARE * height_m, 0.03, 0.003, 0.003])
        if view.track:
            heading_rad, start = np.radians(view.track.heading_deg), view.frame.to_metres(view.track[:2])
            here, right = plane.to_metres(
                view.frame.to_lonlat(start + np.array([(0, 0), (np.cos(heading_rad), -np.sin(heading_rad))]))
            )
            self.track = here, view.track.height_m, (right - here) / np.linalg.norm(right - here)

    @property
    def has_fix(self) -> bool:
        return bool(self.sigmas[0] < UNKNOWN)

    @property
    def has_height(self) -> bool:
        return bool(self.sigmas[UP] < UNKNOWN)

    def normalise(self, pixels: np.ndarray) -> np.ndarray:
        """N×2 pixels in focal lengths from the axis, with the lens's distortion left in."""
        if self.camera is None:
            return transform_points(self._to_rays, pixels)
        return (pixels - (self.camera.cx, self.camera.cy)) / (self.camera.fx, self.camera.fy)

    def level_pixels(self, rays: np.ndarray) -> np.ndarray:
        """Of N×3 rays, in an image that is already on the ground."""
        return transform_points(np.linalg.inv(self._to_rays), rays[:, :2] / rays[:, 2:], "far")
