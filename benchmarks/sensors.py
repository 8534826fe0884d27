"""One simulated drone's sensors, for the link trial: sensors.py DRONE START_NS SECONDS SPEED"""

import sys
import time

from uav_fusion.ros.lifetime import StopFlag, ros_context
from uav_fusion.simulation import Town, fleet


def main(name: str, start_ns: int, seconds: int, speed: float) -> None:
    stop, drone = StopFlag(), next(drone for drone in fleet(Town()) if drone.name == name)
    drone.capture(0)
    with ros_context() as rclpy:
        from uav_fusion.ros.simulated_drone import SimulatedDrone

        sensors = SimulatedDrone(rclpy.create_node("sensors", namespace=name), drone)
        while not (sensors.is_heard or stop.sleep(0.1)):
            pass
        print("ready", flush=True)
        stop.sleep(1)
        start_s = time.monotonic()
        for second in range(seconds):
            sensors.publish(round(second * speed, 3), start_ns + second * 10**9)
            if stop.sleep(start_s + second + 1 - time.monotonic()):
                break


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), float(sys.argv[4]))
