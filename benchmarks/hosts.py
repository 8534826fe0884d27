"""Computers in network namespaces, joined by a radio that loses, delays and throttles packets.

Each namespace has one TUN interface, and a thread here carries the packets, so nothing else is reached.
Needs root and iproute2.
"""

import fcntl
import heapq
import itertools
import os
import random
import select
import socket
import struct
import subprocess
import sys
import threading
import time
from dataclasses import dataclass
from pathlib import Path

_TUNSETIFF, _TUN_WITHOUT_HEADER = 0x400454CA, 0x1001
_QUEUE_S = 0.5


@dataclass
class Conditions:
    """Loss and delay apply in each direction; `kbit_s` to each drone's transmitter."""

    loss: float = 0
    delay_s: float = 0
    kbit_s: float = float("inf")
    multicast: bool = True


class Host:
    def __init__(self, name: str, number: int) -> None:
        self.name, self.address = name, f"192.0.2.{number}"
        self.sent: list[tuple[float, int]] = []
        self.busy_until_s = 0.0
        self._namespace, interface = f"uav{os.getpid()}_{name}", f"uav{os.getpid()}_{number}"
        subprocess.run(["ip", "netns", "add", self._namespace], check=True)
        self.tun = os.open("/dev/net/tun", os.O_RDWR)
        fcntl.ioctl(self.tun, _TUNSETIFF, struct.pack("16sH", interface.encode(), _TUN_WITHOUT_HEADER))
        subprocess.run(["ip", "link", "set", interface, "netns", self._namespace], check=True)
        for words in (
            "link set lo up",
            f"address add {self.address}/24 dev {interface}",
            f"link set {interface} txqueuelen 5000 up",
            f"route add 224.0.0.0/4 dev {interface}",
        ):
            subprocess.run(["ip", "-n", self._namespace, *words.split()], check=True)

    def python(self, *words: object, log: Path) -> subprocess.Popen:
        """Start Python here, with no DDS settings but our defaults."""
        environment = {
            k: v for k, v in os.environ.items() if not k.startswith(("FASTRTPS", "FASTDDS", "ROS_"))
        }
        command = ["ip", "netns", "exec", self._namespace, sys.executable, *map(str, words)]
        with log.open("a") as file:
            return subprocess.Popen(
                command, env=environment | {"ROS_HOME": str(log.parent)}, stdout=file, stderr=file
            )

    def remove(self) -> None:
        os.close(self.tun)
        subprocess.run(["ip", "netns", "delete", self._namespace], check=True)


class Network:
    """The first host is the ground. Drones hear only the ground."""

    def __init__(self, names: list[str], conditions: Conditions) -> None:
        self.conditions, self.blackout = conditions, False
        self.hosts = {name: Host(name, number) for number, name in enumerate(names, 1)}
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._carry)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        for host in self.hosts.values():
            host.remove()

    def _carry(self) -> None:
        ground, *drones = self.hosts.values()
        by_tun, rng, order = (
            {host.tun: host for host in self.hosts.values()},
            random.Random(0),
            itertools.count(),
        )
        in_the_air: list[tuple[float, int, int, bytes]] = []
        while not self._closing.is_set():
            wait_s = max(0, in_the_air[0][0] - time.monotonic()) if in_the_air else 0.1
            for tun in select.select(list(by_tun), [], [], wait_s)[0]:
                sender, packet, now_s = by_tun[tun], os.read(tun, 2000), time.monotonic()
                sender.sent.append((now_s, len(packet)))
                if self.blackout or packet[0] >> 4 != 4 or sender.busy_until_s > now_s + _QUEUE_S:
                    continue
                airtime_s = 0 if sender is ground else len(packet) / (125 * self.conditions.kbit_s)
                sender.busy_until_s = max(sender.busy_until_s, now_s) + airtime_s
                to_all = packet[16] >= 224 and self.conditions.multicast
                for host in drones if sender is ground else [ground]:
                    if (
                        to_all or socket.inet_ntoa(packet[16:20]) == host.address
                    ) and rng.random() >= self.conditions.loss:
                        due_s = sender.busy_until_s + self.conditions.delay_s
                        heapq.heappush(in_the_air, (due_s, next(order), host.tun, packet))
            while in_the_air and in_the_air[0][0] <= time.monotonic():
                os.write(*heapq.heappop(in_the_air)[2:])
