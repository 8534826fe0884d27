"""How a drone's sensors are mounted, and what its telemetry leaves out."""

from dataclasses import dataclass

from uav_fusion.settings.schema import Settings, setting


@dataclass(frozen=True)
class GeometrySettings(Settings):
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
