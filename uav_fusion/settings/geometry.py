"""Where a drone's sensors publish, how they are mounted, and what its telemetry leaves out."""

import re
from dataclasses import dataclass

from uav_fusion.errors import InputError
from uav_fusion.settings.schema import Settings, setting

_TOPIC = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


@dataclass(frozen=True)
class TopicSettings(Settings):
    """A name with no leading slash is in the drone's namespace."""

    optical_topic: str = setting("optical/image_raw", "The camera's images, without /compressed.")
    sar_topic: str = setting("sar/image_raw", "The radar's images, without /compressed.")
    camera_info_topic: str = setting("optical/camera_info", "The camera's calibration.")
    fix_topic: str = setting("gps/fix", "The position, as NavSatFix.")
    attitude_topic: str = setting("imu/data", "The aircraft's attitude, as Imu or QuaternionStamped.")
    altitude_topic: str = setting("relative_altitude", "Metres above take-off, as Float64 or Float32.")
    take_off_altitude_topic: str = setting(
        "", "The take-off point's altitude, for an altitude_topic that counts from sea level."
    )
    gimbal_topic: str = setting(
        "gimbal/attitude",
        "The gimbal's attitude, as QuaternionStamped, or Vector3Stamped of roll, pitch and yaw in radians.",
    )
    sar_footprint_topic: str = setting("sar/footprint", "The corners of each SAR frame, as JSON.")

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in TopicSettings.specs():
            topic = getattr(self, name)
            if (topic or name != "take_off_altitude_topic") and not _TOPIC.fullmatch(topic):
                raise InputError(f"{name} must be a ROS topic name, such as /alpha/gps/fix, not {topic!r}")


@dataclass(frozen=True)
class GeometrySettings(TopicSettings):
    camera_yaw_deg: float = setting(
        0.0, "Where a fixed camera's top edge points, clockwise from the nose.", limits=(-360, 360)
    )
    camera_pitch_deg: float = setting(
        -90.0, "A fixed camera's pitch: -90 is straight down, 0 is level.", limits=(-180, 0)
    )
    camera_roll_deg: float = setting(
        0.0, "A fixed camera's roll about its axis, right side down.", limits=(-180, 180)
    )
    gimbal_frame: str = setting(
        "world",
        "What gimbal/attitude is relative to: east-north-up (world) or the aircraft (body).",
        choices=("world", "body"),
    )
    camera_delay_s: float = setting(
        0.0, "How long after its exposure an optical frame is stamped.", limits=(-5, 5), live=True
    )
    hfov_deg: float = setting(
        0.0, "Horizontal field of view, used when there is no calibration. 0 is unknown.", limits=(0, 170)
    )
    ground_offset_m: float = setting(
        0.0,
        "Height of the take-off point above the ground being mapped; added to relative_altitude.",
        limits=(-5000, 5000),
        live=True,
    )
    flight_height_m: float = setting(
        0.0,
        "Height above the ground, used when nothing publishes relative_altitude. 0 is unknown.",
        limits=(0, 20000),
        live=True,
    )
    skip_blurred: bool = setting(
        True, "Pass over a blurred video frame while a sharp one may still become the keyframe.", live=True
    )
    sar_look_side: str = setting("right", "The side that the radar looks to.", choices=("right", "left"))
    sar_range: str = setting(
        "slant", "Whether SAR columns step in slant range or ground range.", choices=("slant", "ground")
    )
    sar_near_range_m: float = setting(0.0, "Range of a SAR frame's first column.", limits=(0, 50000))
    sar_range_spacing_m: float = setting(
        0.0, "Range from one SAR column to the next. 0 places frames by sar/footprint.", limits=(0, 100)
    )
    sar_azimuth_spacing_m: float = setting(
        0.0, "Distance flown from one SAR row to the next. 0 is the range spacing.", limits=(0, 100)
    )
