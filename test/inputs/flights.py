"""The base flight's messages, under our names and under the autopilots'."""

import dataclasses
import math

import numpy as np
from geo.base_flight import quaternion
from inputs.ros_messages import base_telemetry, header, make, quaternion_stamped, raw
from scenes import GROUND, blocks

IMAGE = blocks(0, (640, 480))
HFOV_DEG = 2 * math.degrees(math.atan(320 / 500))


def ours(stamp_s, image=IMAGE):
    return base_telemetry(stamp_s) | {"optical/image_raw": raw(image, stamp_s=stamp_s)}


def mavros(stamp_s):
    """Heading north, with the topics that could be taken for the right ones."""
    base = base_telemetry(stamp_s)
    elsewhere = dataclasses.replace(base["gps/fix"], latitude=48.0)
    unoriented = dataclasses.replace(base["imu/data"], orientation_covariance=np.full(9, -1.0))
    return {
        "mavros/global_position/raw/fix": elsewhere,
        "mavros/global_position/global": base["gps/fix"],
        "mavros/global_position/compass_hdg": make("std_msgs/Float64", 359.0),
        "mavros/global_position/rel_alt": base["relative_altitude"],
        "mavros/imu/data_raw": unoriented,
        "mavros/imu/data": base["imu/data"],
        "camera/camera_info": base["optical/camera_info"],
        "camera/image_raw": raw(IMAGE, stamp_s=stamp_s),
    }


def dji(stamp_s):
    """Heading north with the gimbal at 40°, 100 m above a take-off at 488 m. The sonar has frozen."""
    base = base_telemetry(stamp_s)
    fix = dataclasses.replace(base["gps/fix"], status=make("sensor_msgs/NavSatStatus", -2, 0))
    angles = make("geometry_msgs/Vector3", 0.0, math.pi / 2, math.radians(90 - 40))
    still = make("geometry_msgs/Vector3", 0.0, 0.0, 0.0)
    topics = {
        "gps_position": dataclasses.replace(fix, latitude=48.0),
        "gps_position_fused": fix,
        "attitude": quaternion_stamped(stamp_s, quaternion()),
        "velocity_ground_fused": make("geometry_msgs/Vector3Stamped", header(stamp_s), still),
        "gimbal_angles": make("geometry_msgs/Vector3Stamped", header(stamp_s), angles),
        "height_above_ground": make("std_msgs/Float32", 12.0),
        "altitude_sea_level": make("std_msgs/Float32", 588.0),
        "home_point_altitude": make("std_msgs/Float32", 488.0),
        "fpv_camera_stream": raw(IMAGE[:48, :64], stamp_s=stamp_s),
        "main_camera_stream": raw(IMAGE, stamp_s=stamp_s),
    }
    return {f"psdk_ros2/{name}": message for name, message in topics.items()}


def rows_of(messages_at, prefix="/alpha/", stamps_s=(1, 2, 3), without=()):
    """For `write_bag`. Topics that end in any of `without` are left out."""
    return [
        (prefix + topic, stamp_s, message)
        for stamp_s in stamps_s
        for topic, message in messages_at(stamp_s).items()
        if not topic.endswith(without)
    ]


def footprint_m(view):
    return GROUND.to_metres(view.footprint())
