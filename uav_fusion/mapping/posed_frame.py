"""Where one frame lies on the mission's plane, and where its own instruments put it."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import cv2
import numpy as np
import shapely
from shapely.geometry.polygon import orient

from uav_fusion.geo import CameraView, View, corner_pixels
from uav_fusion.geo.homography import transform_points
from uav_fusion.geo.views import MAX_SIDE_M, has_fix
from uav_fusion.mapping import projection
from uav_fusion.mapping.plane import Plane
from uav_fusion.mapping.projection import LOG_HEIGHT, POSITION, YAW
from uav_fusion.messages.frame import FrameInfo

GUESSED_HEIGHT_M = 60.0
GPS_BIAS_M, GPS_NOISE_M = 2.5, 1.0
UNKNOWN = 1e3
"""The sigma of what was not measured."""

# Of log height, heading and tilt: when they were measured, and when not.
_SIGMAS = {
    "height": (0.02, 1.5),
    "heading": (np.radians(3), UNKNOWN),
    "tilt": (np.radians(2), np.radians(10)),
}
_GROUND_VIEW_SIGMAS = (2.0, 2.0, 0.02, 0.03, 0.003, 0.003)


def why_unmappable(view: View | None, is_photo: bool) -> str:
    """A photo may lack a position or a height, since its neighbours can supply them."""
    if view is None:
        return "it has no usable pose"
    if is_photo and isinstance(view, CameraView):
        view = view.with_pose(lon=1.0, lat=1.0, height_m=_height_m(view))
    return view.problem()


def _height_m(view: CameraView) -> float:
    return GUESSED_HEIGHT_M if view.pose.height_m is None else view.pose.height_m


class FrameCamera:
    """A frame's pixels as rays, with the pose `prior` that its view gives, and that prior's `sigmas`."""

    def __init__(self, view: View, plane: Plane) -> None:
        self.size = view.size
        self.intrinsics = view.camera if isinstance(view, CameraView) else None
        self.has_tilt = not isinstance(view, CameraView) or "tilt" in view.pose.told
        self.prior = np.zeros(8)
        if isinstance(view, CameraView):
            self._from_camera(view, plane)
        else:
            corners = plane.to_metres(view.footprint())
            centre, height_m = corners.mean(axis=0), np.linalg.norm(corners[0] - corners[2])
            rays = ((corners - centre) / height_m).astype(np.float32)
            self._to_rays = cv2.getPerspectiveTransform(corner_pixels(view.size).astype(np.float32), rays)
            self.prior[:3] = *centre, np.log(height_m)
            self.sigmas = np.array(_GROUND_VIEW_SIGMAS)

    def _from_camera(self, view: CameraView, plane: Plane) -> None:
        pose = view.pose
        self.prior[2:6] = np.log(_height_m(view)), *projection.yaw_and_tilt(pose.rotation)
        height, heading, tilt = (sigma[name not in pose.told] for name, sigma in _SIGMAS.items())
        position = GPS_NOISE_M if has_fix(view) else UNKNOWN
        self.sigmas = np.array([position, position, height, heading, tilt, tilt])
        if has_fix(view):
            # The plane's north and its metre are not quite the true ones.
            here, ahead = plane.to_metres(view.frame.to_lonlat([(0, 0), (100, 0)]))
            change = np.log(complex(*(ahead - here)) / 100)
            self.prior[:4] += *here, change.real, change.imag

    @property
    def has_fix(self) -> bool:
        return bool(self.sigmas[0] < UNKNOWN)

    def to_rays(self, pixels: np.ndarray) -> np.ndarray:
        if self.intrinsics is None:
            return transform_points(self._to_rays, pixels)
        rays = self.intrinsics.to_rays(pixels)
        return rays[:, :2] * (1, -1) / np.maximum(rays[:, 2:], 1e-3)

    def to_pixels(self, rays: np.ndarray) -> np.ndarray:
        if self.intrinsics is None:
            return transform_points(np.linalg.inv(self._to_rays), rays, "far")
        return self.intrinsics.to_pixels(np.column_stack([rays * (1, -1), np.ones(len(rays))]))

    @cached_property
    def pixel_size(self) -> float:
        """A central pixel's side, in the units of rays."""
        at, *beside = self.to_rays(np.divide(self.size, 2) + np.array([(0, 0), (1, 0), (0, 1)]))
        return float(np.sqrt(abs(np.linalg.det(beside - at))))


@dataclass(frozen=True, eq=False)
class PosedFrame:
    """`gains` holds the logarithms of the red, green and blue gains, then the vignetting that is undone.

    `outline` is the part of the frame, in pixels, that holds data. `picture_width` is 0 until its keyframe
    arrives. A frame is not `shown` while neither a fix nor a match says where it is. An `archived` one is
    only compared with: it never moves, and is no part of the map. A `redundant` one keeps its pose and its
    tie points, but enough others show its ground.
    """

    key: int
    flight: int
    info: FrameInfo
    camera: FrameCamera
    pose: np.ndarray
    outline: shapely.Polygon
    gains: np.ndarray = field(default_factory=lambda: np.zeros(4))
    picture_width: int = 0
    sharpness: float = 0.5
    matched: bool = False
    shown: bool = False
    archived: bool = False
    redundant: bool = False

    @property
    def sensor(self) -> str:
        return self.info.id.sensor

    @property
    def sortie(self) -> str:
        """Names the frames that share a GPS bias, a take-off height and a mounting."""
        return f"{self.info.id.drone}/{self.sensor}/{self.info.id.run}/{self.flight}"

    @property
    def height_m(self) -> float:
        return float(np.exp(self.pose[LOG_HEIGHT]))

    def to_ground(self, pixels: np.ndarray) -> np.ndarray:
        return projection.rays_to_ground(self.pose, self.camera.to_rays(pixels))

    @cached_property
    def gsd_m(self) -> float:
        """Metres per original pixel at the frame's centre."""
        at, *beside = self.to_ground(np.divide(self.info.size, 2) + np.array([(0, 0), (1, 0), (0, 1)]))
        return float(np.sqrt(abs(np.linalg.det(beside - at))))

    @property
    def picture_gsd_m(self) -> float:
        return self.gsd_m * self.info.size[0] / (self.picture_width or self.info.size[0])

    @cached_property
    def border(self) -> np.ndarray:
        """Points round the outline, on the ground."""
        dense = shapely.segmentize(self.outline.exterior, max(self.info.size) / 4)
        return self.to_ground(shapely.get_coordinates(dense))

    @cached_property
    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        """Each side of the outline as an inward normal and an offset, in pixels."""
        ring = shapely.get_coordinates(orient(self.outline).exterior)
        normals = np.diff(ring, axis=0)[:, ::-1] * (-1, 1)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        return normals, (normals * ring[:-1]).sum(axis=1)

    @cached_property
    def footprint(self) -> shapely.Polygon:
        polygon = shapely.Polygon(self.border)
        return polygon if polygon.is_valid else polygon.convex_hull

    def corners(self) -> np.ndarray:
        """Top left, bottom left, bottom right and top right on the ground.

        Readers take four corners as a homography, so these are of the one that fits the whole frame best.
        They differ from the true corners only by the distortion that the adjustment found.
        """
        pixels = np.mgrid[0.05:0.95:7j, 0.05:0.95:7j].reshape(2, -1).T * self.info.size - 0.5
        rays = self.camera.to_rays(pixels)
        fit = cv2.findHomography(rays, projection.rays_to_ground(self.pose, rays) - self.pose[POSITION])[0]
        return transform_points(fit, self.camera.to_rays(corner_pixels(self.info.size))) + self.pose[POSITION]

    @property
    def accuracy_m(self) -> float:
        """The error to expect in its position, from the sigmas of the prior. It is not measured."""
        if self.matched:
            return GPS_BIAS_M
        angles = np.minimum(self.camera.sigmas[LOG_HEIGHT : YAW + 2], 1) * (0.5, 0.5, 1)
        return float(np.linalg.norm([GPS_BIAS_M, GPS_NOISE_M, *angles * self.height_m]))

    @property
    def is_sane(self) -> bool:
        """Wrong tie points can tip a frame towards the horizon, and its footprint over half the world."""
        reach_m = np.linalg.norm(self.border - self.pose[POSITION], axis=1).max()
        return bool(1 < reach_m < min(2 * MAX_SIDE_M, 8 * self.height_m))

    def at_prior(self) -> "PosedFrame":
        if not self.camera.has_fix:
            return replace(self, matched=False, shown=False)
        return replace(self, pose=self.camera.prior, matched=False, shown=True)

    def corrections(self) -> list[str]:
        """In words, where the pictures placed the frame against its tags or in their absence."""
        if not self.matched or self.camera.intrinsics is None:
            return []
        prior, sigmas = self.camera.prior, self.camera.sigmas
        errors = {
            "position": (np.linalg.norm(self.pose[POSITION] - prior[POSITION]), 12, "m", 0),
            "height": (abs(self.height_m - np.exp(prior[LOG_HEIGHT])), 0.2 * self.height_m, "m", LOG_HEIGHT),
            "heading": (
                abs(np.degrees(projection.wrap_angle(self.pose[YAW] - prior[YAW]))),
                30,
                "degrees",
                YAW,
            ),
        }
        return [
            f"no {name} tag" if sigmas[index] > GPS_NOISE_M else f"the {name} tag is {error:.0f} {unit} off"
            for name, (error, limit, unit, index) in errors.items()
            if sigmas[index] > GPS_NOISE_M or error > limit
        ]
