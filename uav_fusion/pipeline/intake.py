"""Turn one drone's messages, live or from a bag, into frames that know where they lie."""

import itertools
import secrets
from dataclasses import dataclass
from typing import Any

from uav_fusion.geo import Telemetry
from uav_fusion.imaging.frame import SENSORS, FrameId
from uav_fusion.imaging.resizing import size_of
from uav_fusion.recordings.frames import Frame, FrameInfo
from uav_fusion.recordings.image_messages import decode_image, stamp_ns_of
from uav_fusion.settings.geometry import GeometrySettings

TELEMETRY_TYPES = {
    "optical/camera_info": "sensor_msgs/msg/CameraInfo",
    "gps/fix": "sensor_msgs/msg/NavSatFix",
    "imu/data": "sensor_msgs/msg/Imu",
    "relative_altitude": "std_msgs/msg/Float64",
    "gimbal/attitude": "geometry_msgs/msg/QuaternionStamped",
    "sar/footprint": "std_msgs/msg/String",
}


@dataclass(frozen=True)
class Arrival:
    """An image message that has its id but is not yet decoded."""

    id: FrameId
    stamp_ns: int
    message: Any


class Intake:
    """`now_ns` stands in for a stamp of zero. While `replayed` is true, frames' ids say so."""

    def __init__(self, drone: str, settings: GeometrySettings, run: str | None = None) -> None:
        self.telemetry = Telemetry(settings)
        self.replayed: bool = False
        self._drone, self._run = drone, run or secrets.token_hex(4)
        self._sequences = {sensor: itertools.count() for sensor in SENSORS}
        self._why_unplaced = dict.fromkeys(SENSORS, "")

    def arrival(self, sensor: str, message: Any, now_ns: int) -> Arrival:
        run = f"replay-{self._run}" if self.replayed else self._run
        frame_id = FrameId(self._drone, sensor, run, next(self._sequences[sensor]))
        return Arrival(frame_id, stamp_ns_of(message) or now_ns, message)

    def frame(self, arrival: Arrival) -> Frame:
        """Decode and place. Slow, so not for a callback."""
        image = decode_image(arrival.message)
        if arrival.id.sensor == "sar":
            image, view, reason = self.telemetry.sar_view(arrival.stamp_ns, image)
        else:
            view, reason = self.telemetry.optical_view(arrival.stamp_ns, size_of(image))
        self._why_unplaced[arrival.id.sensor] = reason and f"working in pixel coordinates: {reason}"
        return Frame(FrameInfo(arrival.id, arrival.stamp_ns, size_of(image), view), image)

    def why_unplaced(self, sensor: str) -> str:
        """Why the sensor's last frame had no view; empty if it had one."""
        return self._why_unplaced[sensor]

    def on_telemetry(self, topic: str, message: Any, now_ns: int) -> None:
        """Take a message of one of `TELEMETRY_TYPES`."""
        stamp_ns = (hasattr(message, "header") and stamp_ns_of(message)) or now_ns
        match topic:
            case "gps/fix":
                self.telemetry.add_fix(stamp_ns, message.longitude, message.latitude, message.status.status)
            case "imu/data":
                known = message.orientation_covariance[0] != -1
                self.telemetry.add_attitude(stamp_ns, _xyzw(message.orientation), known=known)
            case "gimbal/attitude":
                self.telemetry.add_gimbal(stamp_ns, _xyzw(message.quaternion))
            case "relative_altitude":
                self.telemetry.add_relative_altitude(message.data)
            case "sar/footprint":
                self.telemetry.add_sar_footprint(message.data)
            case "optical/camera_info":
                roi = message.roi
                self.telemetry.set_camera_info(
                    message.width,
                    message.height,
                    message.k,
                    message.d,
                    message.distortion_model,
                    binning=(message.binning_x, message.binning_y),
                    roi=(roi.x_offset, roi.y_offset, roi.width, roi.height),
                )


def _xyzw(quaternion: Any) -> tuple[float, float, float, float]:
    return quaternion.x, quaternion.y, quaternion.z, quaternion.w
