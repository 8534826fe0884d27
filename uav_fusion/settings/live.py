"""Settings of `uav-fusion live`: those of the nodes that one camera drone and one laptop need."""

from dataclasses import dataclass

from uav_fusion.settings.mapping import MappingSettings
from uav_fusion.settings.nodes import DetectorSettings, PictureSourceSettings, StationSettings
from uav_fusion.settings.schema import same_as


@dataclass(frozen=True)
class LiveSettings(PictureSourceSettings, MappingSettings):
    hfov_deg: float = same_as(DetectorSettings, "hfov_deg")
    camera_delay_s: float = same_as(DetectorSettings, "camera_delay_s")
    camera_yaw_deg: float = same_as(DetectorSettings, "camera_yaw_deg")
    camera_pitch_deg: float = same_as(DetectorSettings, "camera_pitch_deg")
    camera_roll_deg: float = same_as(DetectorSettings, "camera_roll_deg")
    ground_offset_m: float = same_as(DetectorSettings, "ground_offset_m")
    flight_height_m: float = same_as(DetectorSettings, "flight_height_m")
    gsd_m: float = same_as(DetectorSettings, "gsd_m")
    find_objects: bool = same_as(DetectorSettings, "find_objects")
    keyframe_period_s: float = same_as(DetectorSettings, "keyframe_period_s")
    keyframe_side_px: int = same_as(DetectorSettings, "keyframe_side_px")
    port: int = same_as(StationSettings, "port")
    base_map: str = same_as(StationSettings, "base_map")
    area: str = same_as(StationSettings, "area")
