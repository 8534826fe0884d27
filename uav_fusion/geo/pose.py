"""Where a camera is, and where it looks."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from uav_fusion.errors import InputError

# Columns are the optical axes (right, down, forward) in a forward-left-up frame.
OPTICAL_TO_FLU = np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]])
_MEASURABLE = frozenset({"height", "heading", "tilt"})


def camera_rotation(heading_deg: float = 0, pitch_deg: float = -90, roll_deg: float = 0) -> np.ndarray:
    """3×3 from the optical frame to east-north-up, from angles as DJI writes them.

    Heading is clockwise from north, pitch is -90 straight down, and roll is positive with the right side
    down. Looking straight down, the heading is where the image's top points.
    """
    if not np.isfinite([heading_deg, pitch_deg, roll_deg]).all():
        raise InputError("the camera's heading, pitch and roll must be finite")
    flu_to_enu = Rotation.from_euler("ZYX", [90 - heading_deg, -pitch_deg, roll_deg], degrees=True)
    return flu_to_enu.as_matrix() @ OPTICAL_TO_FLU


@dataclass(frozen=True, eq=False)
class Pose:
    """A camera `height_m` above the ground (None if unknown) at (`lon`, `lat`).

    `rotation` is 3×3 from the optical frame to east-north-up. `told` names what was measured and not
    assumed, among "height", "heading" and "tilt". `altitude_m` is the GNSS altitude, above its `datum` if
    that is known. `sigmas_m` are the fix's standard deviations, along a level axis and upwards, if it gives any.
    """

    lon: float
    lat: float
    height_m: float | None
    rotation: np.ndarray = field(default_factory=camera_rotation)
    told: frozenset[str] = _MEASURABLE
    altitude_m: float | None = None
    datum: str = ""
    sigmas_m: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        rotation = np.array(self.rotation, float)
        if not (
            rotation.shape == (3, 3)
            and np.abs(rotation).max() < 2
            and np.abs(rotation @ rotation.T - np.eye(3)).max() < 1e-3
            and np.linalg.det(rotation) > 0
        ):
            raise InputError("the camera's attitude is not a rotation")
        if not np.isfinite([self.lon, self.lat, self.height_m or 0]).all():
            raise InputError("the camera's position and height must be finite")
        told = frozenset(self.told) & _MEASURABLE
        object.__setattr__(self, "rotation", rotation)
        object.__setattr__(self, "told", told - {"height"} if self.height_m is None else told)

    @property
    def tilt_deg(self) -> float:
        """The angle between the camera's axis and straight down."""
        return math.degrees(math.acos(np.clip(-self.rotation[2, 2], -1, 1)))

    @property
    def heading_deg(self) -> float:
        """Where the image's top points on the ground, clockwise from north."""
        right_east, right_north = self.rotation[:2, 0]
        return math.degrees(math.atan2(-right_north, right_east)) % 360
