"""Build standard messages."""

import array
from importlib import import_module

import numpy as np
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from sensor_msgs.msg import CompressedImage, Image
from std_msgs.msg import Header, UInt8MultiArray

from uav_fusion.messages.frame import FrameInfo
from uav_fusion.messages.health import Health

_ENCODINGS = {("uint8", 3): "rgb8", ("uint8", 2): "mono8", ("uint16", 2): "mono16", ("float32", 2): "32FC1"}


def message_class(type_name: str) -> type:
    """The class of a name such as `std_msgs/msg/String`."""
    module, _, name = type_name.rpartition("/")
    return getattr(import_module(module.replace("/", ".")), name)


def _octets(data: bytes | memoryview) -> array.array:
    # rclpy checks any other container byte by byte, which takes a hundred times longer.
    octets = array.array("B")
    octets.frombytes(data)
    return octets


def header(stamp_ns: int, frame_id: str = "") -> Header:
    sec, nanosec = divmod(stamp_ns, 10**9)
    return Header(stamp=Time(sec=min(max(sec, -(2**31)), 2**31 - 1), nanosec=nanosec), frame_id=frame_id)


def header_of(info: FrameInfo) -> Header:
    return header(info.stamp_ns, f"{info.id.drone}/{info.id.sensor}")


def image_message(image: np.ndarray, stamped: Header) -> Image:
    pixels = np.ascontiguousarray(image)
    return Image(
        header=stamped,
        height=pixels.shape[0],
        width=pixels.shape[1],
        encoding=_ENCODINGS[pixels.dtype.name, pixels.ndim],
        step=pixels[0].nbytes,
        data=_octets(pixels.data.cast("B")),
    )


def jpeg_message(jpeg: bytes, stamped: Header) -> CompressedImage:
    return CompressedImage(header=stamped, format="jpeg", data=_octets(jpeg))


def bytes_message(data: bytes) -> UInt8MultiArray:
    return UInt8MultiArray(data=_octets(data))


def diagnostic_status(node_name: str, health: Health) -> DiagnosticStatus:
    name = f"{node_name}: " + f"{health.drone} {health.stream}".lstrip()
    values = [
        KeyValue(key=key, value=str(value)) for key, value in health.values.items() if value is not None
    ]
    level = getattr(DiagnosticStatus, health.level.upper())
    return DiagnosticStatus(
        level=level, name=name, hardware_id=health.drone, message=health.message, values=values
    )
