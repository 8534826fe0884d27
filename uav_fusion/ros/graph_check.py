"""Check the live topics, and give the command that starts each drone's detector."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from uav_fusion.doctor.diagnoses import Diagnosis, fault, section, spell_settings
from uav_fusion.doctor.middleware import check_mavros, check_profile
from uav_fusion.doctor.topics import TopicCheck
from uav_fusion.errors import InputError
from uav_fusion.inputs.bags import camera_topic
from uav_fusion.inputs.routing import route
from uav_fusion.messages.frame import Frame
from uav_fusion.ros.environment import PROFILE_VARIABLES, has_fast_dds_3, middleware_warning, require_ros
from uav_fusion.ros.lifetime import ros_context
from uav_fusion.ros.probe import Probe
from uav_fusion.settings.nodes import DetectorSettings

_ELSEWHERE = "on another computer; run this there, or name it with --optical-topic"


def _check_middleware(middleware: str) -> Iterator[Diagnosis]:
    if warning := middleware_warning(middleware):
        yield fault("middleware", warning)
        return
    old, new = map(os.environ.get, PROFILE_VARIABLES)
    if new and not (old or has_fast_dds_3()):
        yield fault("DDS profile", f"this ROS ignores {PROFILE_VARIABLES[1]}; set {PROFILE_VARIABLES[0]}")
    for path in {old, new if has_fast_dds_3() else None}:
        yield from check_profile(Path(path), has_fast_dds_3()) if path else ()


def check_graph(settings: DetectorSettings, seconds: float, say: Callable[[str], None]) -> Frame | None:
    """`say` gets each section as it is ready. Returns a frame for the speed trial."""
    try:
        require_ros()
    except InputError as error:
        say(section("live topics", [fault("ROS", str(error).replace("this command", "checking them"))]))
        return None
    with ros_context() as rclpy:
        probe, named = Probe(rclpy), settings.non_defaults().values()
        # Subscribing to a drone's camera from the ground would pull it over the radio.
        far = {topic for topic in probe.images_elsewhere() if camera_topic(topic) not in named}
        types = {topic: kind for topic, kind in probe.types.items() if topic not in far}
        routing = route(types, settings)
        check = TopicCheck(types, routing, settings)
        check.read(probe.records(routing.routes, seconds))
        diagnoses = [
            Diagnosis("ROS", probe.description()),
            Diagnosis("our nodes", ", ".join(probe.our_nodes()) or "none is running"),
            *_check_middleware(probe.middleware),
            *check_mavros(probe.publisher_counts()),
            *(Diagnosis(topic, _ELSEWHERE) for topic in sorted(far)),
            *check.listing(probe.remarks()),
        ]
    if not (routing.routes or routing.choices or far):
        diagnoses.append(fault("discovery", "check that the drivers run, and with this ROS_DOMAIN_ID"))
    say(section("live topics", diagnoses, as_parameters=True))
    for drone in routing.drones:
        say(section(drone, check.of_drone(drone), as_parameters=True))
    for drone in routing.drones:
        topics = {
            name: topic.removeprefix(f"/{drone}/") for name, topic in routing.settings_for(drone).items()
        }
        parameters = spell_settings(settings.updated(topics).non_defaults(), as_parameters=True)
        command = f"uav-fusion detector --ros-args -r __ns:=/{drone} {parameters}".rstrip()
        say(f"to start {drone}'s detector\n  {command}\n")
    return check.frame
