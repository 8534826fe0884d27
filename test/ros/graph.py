"""Real nodes in their own processes, and a peer that talks to them with rclpy alone."""

import array
import json
import signal
import subprocess
import sys
from collections import defaultdict

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Image
from std_msgs.msg import String
from waiting import wait_until


class Process:
    def __init__(self, command, log_path):
        self._log_path = log_path
        with log_path.open("w") as log:
            self.popen = subprocess.Popen(command, stdout=log, stderr=log, cwd=log_path.parent)

    @property
    def log(self):
        return self._log_path.read_text()

    def says(self, text):
        def said():
            ended = self.popen.poll() is not None
            assert text in self.log or not ended, f"it ended without saying {text!r}:\n{self.log}"
            return text in self.log

        wait_until(said, lambda: f"{text!r} in:\n{self.log}", 400)

    def stops_cleanly(self, number=signal.SIGINT):
        self.popen.send_signal(number)
        assert self.popen.wait(3) == 0, self.log
        assert "Traceback" not in self.log


class Graph:
    def __init__(self, folder):
        self.folder, self._processes = folder, []
        self._context = rclpy.Context()
        rclpy.init(context=self._context)
        self.node = rclpy.create_node("peer", context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self.heard = defaultdict(list)
        self.hear(DiagnosticArray, "/diagnostics")

    def close(self):
        for process in self._processes:
            process.popen.terminate()
        for process in self._processes:
            try:
                process.popen.wait(10)
            finally:
                process.popen.kill()
        self.node.destroy_node()
        self._context.shutdown()

    def python(self, *words):
        log_path = self.folder / f"{len(self._processes)}.log"
        self._processes.append(Process([sys.executable, *map(str, words)], log_path))
        return self._processes[-1]

    def start(self, *words):
        return self.python("-m", "uav_fusion", *words)

    def start_node(self, kind, namespace="", *ros_args, **parameters):
        settings = [word for name, value in parameters.items() for word in ("-p", f"{name}:={value}")]
        return self.start(kind, "--ros-args", "-r", f"__ns:=/{namespace}", *ros_args, *settings)

    def hear(self, kind, topic):
        self.node.create_subscription(kind, topic, self.heard[topic].append, 100)
        return self.heard[topic]

    def hear_json(self, topic):
        self.node.create_subscription(
            String, topic, lambda m: self.heard[topic].append(json.loads(m.data)), 100
        )
        return self.heard[topic]

    def publisher(self, kind, topic, reliable=True):
        policy = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        return self.node.create_publisher(kind, topic, QoSProfile(depth=10, reliability=policy))

    def until(self, condition, what, seconds=60):
        def logs():
            return what + "".join(f"\n--- {process.log}" for process in self._processes)

        return wait_until(condition, logs, seconds, lambda: self._executor.spin_once(timeout_sec=0.02))

    def repeat_until(self, action, condition, what):
        """A new connection may miss the first messages, so keep sending."""
        timer = self.node.create_timer(0.25, action)
        try:
            return self.until(condition, what)
        finally:
            self.node.destroy_timer(timer)

    def health(self, name):
        """The latest diagnostic of that name, as its values with `message`."""
        for report in reversed(self.heard["/diagnostics"]):
            for status in report.status:
                if status.name == name:
                    return {"message": status.message, **{pair.key: pair.value for pair in status.values}}
        return {}


def stamped(message, stamp_s):
    message.header.stamp.sec = stamp_s
    return message


def image_message(pixels, encoding, stamp_s):
    height, width = pixels.shape[:2]
    data = array.array("B", pixels.tobytes())
    return stamped(
        Image(height=height, width=width, encoding=encoding, step=pixels[0].nbytes, data=data), stamp_s
    )
