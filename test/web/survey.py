"""A small mission with known buildings, and a plain client for its server."""

import http.client
import json
import socket
from dataclasses import dataclass
from urllib.parse import urlsplit

import shapely
from scenes import blocks, keyframe_of, view_at

from uav_fusion.elements import Element
from uav_fusion.messages.health import Health, status_json
from uav_fusion.messages.observation import Observation

AWKWARD = "=1+1 <b onmouseover=\"x\">é</b> & 'co'"
# Frames are 320×240 at 0.4 m a pixel. The house is at the centre and has 256 m².
ELEMENTS = [
    Element(shapely.box(139.5, 99.5, 179.5, 139.5), "building", 0.9, {"reasons": ["it casts a shadow"]}),
    Element(shapely.box(40, 40, 70, 70), "building", 0.6),
    Element(shapely.LineString([(10, 200), (310, 200)]), "road", 0.8, {"width_m": 6.0, "observed": True}),
    Element(shapely.LineString([(220, 30), (300, 30)]), "line", 0.8),
]


def sighting(sequence=0, east_m=0.0, stream="alpha/optical", placed=True):
    view = view_at(east_m) if placed else None
    picture = blocks(sequence) if stream.endswith("optical") else blocks(sequence)[..., 0]
    keyframe = keyframe_of(picture, stream, sequence, 1.8e9 + sequence, view)
    return keyframe, Observation(keyframe.info, ELEMENTS if stream.endswith("optical") else [])


def fly(mission, *arguments, live=None, **options):
    keyframe, observation = sighting(*arguments, **options)
    if live:
        live.on_keyframe(keyframe)
        live.on_observation(observation)
    mission.add_keyframe(keyframe)
    mission.add_observation(observation)
    while mission.update():
        pass


def house(features):
    return next(f for f in features if "it casts a shadow" in f["properties"].get("reasons", ()))


def report(drone="alpha", silent_s=0.2):
    """The fuser's status for one healthy drone on a link."""
    rows = {
        "optical": {"rate_hz": 4.5, "latency_ms": 120.0, "dropped": 7, "dropped_duplicate": 4, "silent_s": 0},
        "keyframes": {"received_kbit_s": 800, "dropped": 1, "silent_s": silent_s},
        "link": {"backlog": 2, "silent_s": 0},
        "status": {"received_kbit_s": 12, "silent_s": silent_s},
    }
    return status_json([Health(drone, stream, "ok", "running", values) for stream, values in rows.items()])


@dataclass
class Answer:
    status: int
    headers: dict
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


def ask(url, path, method="GET", body=None, **headers):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=60)
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    try:
        connection.request(method, path, json.dumps(body) if isinstance(body, dict) else body, headers)
        response = connection.getresponse()
        return Answer(response.status, dict(response.headers), response.read())
    finally:
        connection.close()


def open_updates(url):
    """A browser that asks for updates and never reads one."""
    address = urlsplit(url)
    browser = socket.create_connection((address.hostname, address.port), timeout=60)
    browser.sendall(
        f"GET /api/updates HTTP/1.1\r\nHost: {address.netloc}\r\n"
        "Upgrade: websocket\r\nConnection: Upgrade\r\n"
        "Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n".encode()
    )
    assert b" 101 " in browser.recv(4096)
    browser.sendall(b"\x81\x8a\0\0\0\0with lines" * 50)
    return browser
