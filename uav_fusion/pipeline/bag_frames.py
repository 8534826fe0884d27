"""A bag's images as frames, placed by the bag's own telemetry."""

import hashlib
import re
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from uav_fusion.errors import InputError
from uav_fusion.pipeline.intake import TELEMETRY_TYPES, Arrival, Intake
from uav_fusion.recordings.bags import Bag
from uav_fusion.recordings.frames import Frame
from uav_fusion.settings.geometry import GeometrySettings

IMAGE_TOPIC = re.compile(r"/?(.*?)/?(optical|sar)/image_raw(/compressed)?")

# A frame waits for this much more of the bag, so that its pose is interpolated, not extrapolated.
_LOOK_AHEAD_NS = 10**9
_MAX_WAITING = 32

Route = tuple[str, str]
"""A drone, and the sensor or telemetry topic that a bag's topic stands for."""


def routes_of(bag: Bag, remap: Mapping[str, str] | None = None) -> dict[str, Route]:
    """What each topic is: by our names, after `remap`, or by type where only one fits."""
    names, images = bag.renamed(remap or {}), bag.image_topics()
    # Of a camera's raw and compressed topics, one is enough.
    images = [topic for topic in images if not (topic.endswith("/compressed") and topic[:-11] in images)]
    routes = {t: (m[1] or "drone", m[2]) for t in images if (m := IMAGE_TOPIC.fullmatch(names[t]))}
    if not routes and len(images) > 1:
        choices = " ".join(
            f"--remap {t.removesuffix('/compressed')}:=/drone{n}/optical/image_raw"
            for n, t in enumerate(images, 1)
        )
        raise InputError(f"{bag.path} has several image topics; say which to use, from: {choices}")
    routes = routes or {images[0]: ("drone", "optical")}

    drones = {drone for drone, _ in routes.values()}
    for name, kind in TELEMETRY_TYPES.items():
        typed = [topic for topic in bag.topics if bag.topics[topic] == kind]
        for drone in drones:
            found = [topic for topic in typed if names[topic] in (f"/{drone}/{name}", f"/{name}")]
            # A bare number or string could be anything.
            if not found and len(drones) == len(typed) == 1 and not kind.startswith("std_msgs/"):
                found = typed
            routes.update(dict.fromkeys(found, (drone, name)))
    return routes


def bag_frames(
    path: Path,
    settings: GeometrySettings,
    on_problem: Callable[[str], None],
    remap: Mapping[str, str] | None = None,
) -> Iterator[tuple[Frame, str]]:
    """Each frame, with the reason why it has no view, if so. Bad messages go to `on_problem`.

    A bag gives the same frame ids each time that it is read.
    """
    with Bag(path) as bag:
        routes = routes_of(bag, remap)
        intakes: dict[str, Intake] = {}
        waiting: deque[tuple[int, Arrival]] = deque()

        def release(until_ns: float) -> Iterator[tuple[Frame, str]]:
            while waiting and (waiting[0][0] <= until_ns or len(waiting) > _MAX_WAITING):
                arrival = waiting.popleft()[1]
                intake = intakes[arrival.id.drone]
                try:
                    yield intake.frame(arrival), intake.why_unplaced(arrival.id.sensor)
                except InputError as error:
                    on_problem(f"{arrival.id}: {error}")

        try:
            for record in bag.records(routes):
                drone, name = routes[record.topic]
                if drone not in intakes:
                    run = hashlib.sha256(b"%d" % record.time_ns + record.cdr).hexdigest()[:8]
                    intakes[drone] = Intake(drone, settings, run)
                try:
                    if name in TELEMETRY_TYPES:
                        intakes[drone].on_telemetry(name, record.message(), record.time_ns)
                    else:
                        waiting.append(
                            (record.time_ns, intakes[drone].arrival(name, record.message(), record.time_ns))
                        )
                except InputError as error:
                    on_problem(str(error))
                yield from release(record.time_ns - _LOOK_AHEAD_NS)
        except InputError as error:
            on_problem(str(error))
        yield from release(float("inf"))
