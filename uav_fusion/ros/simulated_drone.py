"""Publish what a simulated drone senses, as its drivers would."""

from typing import Any

import numpy as np
from geometry_msgs.msg import Quaternion
from rclpy.node import Node
from sensor_msgs.msg import CameraInfo, Image, Imu, NavSatFix, NavSatStatus
from std_msgs.msg import Float64, String

from uav_fusion.geo import footprint_json
from uav_fusion.inputs.assembler import TELEMETRY_TYPES
from uav_fusion.ros.listener import qos
from uav_fusion.ros.messages import header, image_message, message_class
from uav_fusion.simulation import Drone


class SimulatedDrone:
    def __init__(self, node: Node, drone: Drone) -> None:
        self._drone = drone
        self._images = node.create_publisher(Image, f"/{drone.name}/{drone.sensor}/image_raw", qos(2))
        self._telemetry = {
            topic: node.create_publisher(message_class(kind), f"/{drone.name}/{topic}", qos(10))
            for topic, kind in TELEMETRY_TYPES.items()
        }

    @property
    def is_heard(self) -> bool:
        return self._images.get_subscription_count() > 0

    def publish(self, flown_s: float, stamp_ns: int) -> None:
        capture = self._drone.capture(flown_s)
        readings, stamped = capture.readings, header(stamp_ns, self._drone.name)
        x, y, z, w = map(float, readings.quaternion)
        messages: dict[str, Any] = {
            "gps/fix": NavSatFix(
                header=stamped,
                status=NavSatStatus(status=NavSatStatus.STATUS_FIX),
                longitude=float(readings.lon),
                latitude=float(readings.lat),
                altitude=float(readings.altitude_m),
                position_covariance=(np.eye(3) * readings.position_sigma_m**2).ravel().tolist(),
                position_covariance_type=NavSatFix.COVARIANCE_TYPE_DIAGONAL_KNOWN,
            ),
            "imu/data": Imu(header=stamped, orientation=Quaternion(x=x, y=y, z=z, w=w)),
            "relative_altitude": Float64(data=float(readings.relative_altitude_m)),
        }
        if camera := self._drone.camera:
            width, height = camera.size
            k = camera.matrix.ravel().tolist()
            messages["optical/camera_info"] = CameraInfo(header=stamped, width=width, height=height, k=k)
        if capture.footprint is not None:
            messages["sar/footprint"] = String(data=footprint_json(stamp_ns, capture.footprint))
        for topic, message in messages.items():
            self._telemetry[topic].publish(message)
        self._images.publish(image_message(capture.image, stamped))
