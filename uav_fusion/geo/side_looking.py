"""Put a side-looking radar's range-by-azimuth image on the ground."""

import math

import numpy as np

from uav_fusion.errors import InputError
from uav_fusion.geo.local_frame import LocalFrame
from uav_fusion.geo.pose import Pose
from uav_fusion.geo.views import MIN_HEIGHT_M, GroundView, RadarTrack
from uav_fusion.settings.geometry import GeometrySettings


def to_ground_range(
    image: np.ndarray, pose: Pose, settings: GeometrySettings
) -> tuple[np.ndarray, GroundView]:
    """The image as seen from above, with square pixels and its top towards the nose, and its view.

    `image` has its nearest range in the first column and its earliest line in the first row; `pose` is the
    aircraft's at the middle row. Pixels are picked and never blended, so any scale and no-data survive.
    """
    if pose.height_m is None or pose.height_m < MIN_HEIGHT_M:
        raise InputError(f"the radar is under {MIN_HEIGHT_M} m above the ground")
    rows, columns = image.shape[:2]
    range_step_m = settings.sar_range_spacing_m
    azimuth_step_m = settings.sar_azimuth_spacing_m or range_step_m
    first_m = settings.sar_near_range_m - range_step_m / 2
    last_m = first_m + columns * range_step_m
    height_m = pose.height_m if settings.sar_range == "slant" else 0.0
    if last_m <= height_m:
        raise InputError(
            f"the SAR frame ends at a range of {last_m:.0f} m, short of the ground {height_m:.0f} m below; "
            "check sar_near_range_m and sar_range_spacing_m"
        )
    near_m, far_m = (math.sqrt(max(slant_m, height_m) ** 2 - height_m**2) for slant_m in (first_m, last_m))
    length_m, width_m = rows * azimuth_step_m, far_m - near_m

    finest_m = min(azimuth_step_m, range_step_m * last_m / far_m)
    gsd_m = max(finest_m, math.sqrt(length_m * width_m / (4 * rows * columns)))
    size = max(1, round(width_m / gsd_m)), max(1, round(length_m / gsd_m))
    ground_m = near_m + (np.arange(size[0]) + 0.5) * width_m / size[0]
    picked_columns = ((np.hypot(ground_m, height_m) - first_m) / range_step_m).astype(int)
    picked_rows = ((np.arange(size[1]) + 0.5) * rows / size[1]).astype(int)
    left_m, right_m = near_m, far_m
    if settings.sar_look_side == "left":
        picked_columns, left_m, right_m = picked_columns[::-1], -far_m, -near_m

    sine, cosine = math.sin(math.radians(pose.heading_deg)), math.cos(math.radians(pose.heading_deg))
    ahead_m = length_m / 2
    corners = np.array([[left_m, ahead_m], [left_m, -ahead_m], [right_m, -ahead_m], [right_m, ahead_m]])
    lonlat = LocalFrame(pose.lon, pose.lat).to_lonlat(corners @ [[cosine, -sine], [sine, cosine]])
    view = GroundView(size, lonlat, RadarTrack(pose.lon, pose.lat, pose.height_m, pose.heading_deg))
    return image[np.ix_(picked_rows[::-1], picked_columns.clip(0, columns - 1))], view
