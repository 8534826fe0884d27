"""Save each fused image as a PNG, with nothing but ROS: python3 examples/save_fused.py FOLDER"""

import contextlib
import sys
from pathlib import Path

import cv2
import rclpy
from cv_bridge import CvBridge
from rclpy.executors import ExternalShutdownException
from sensor_msgs.msg import Image


def main() -> None:
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    bridge = CvBridge()

    def save(message: Image) -> None:
        stamp = message.header.stamp
        path = folder / f"{stamp.sec}.{stamp.nanosec:09}.png"
        cv2.imwrite(str(path), bridge.imgmsg_to_cv2(message, "bgr8"))
        print(path, flush=True)

    rclpy.init()
    node = rclpy.create_node("save_fused")
    node.create_subscription(Image, "/ground_station/fused/image", save, 10)
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main()
