"""Check the live topics, and give the command that starts each drone's detector."""

from collections.abc import Callable

from uav_fusion.doctor.findings import Finding, fault, section, spell_settings
from uav_fusion.doctor.topics import TopicCheck
from uav_fusion.errors import InputError
from uav_fusion.inputs.routing import route
from uav_fusion.messages.frame import Frame
from uav_fusion.ros.environment import require_ros
from uav_fusion.ros.lifetime import ros_context
from uav_fusion.ros.probe import Probe
from uav_fusion.settings.nodes import DetectorSettings

_ELSEWHERE = "on another computer; run this there, or name it with --optical-topic"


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
        far = {topic for topic in probe.images_elsewhere() if topic.removesuffix("/compressed") not in named}
        types = {topic: kind for topic, kind in probe.types.items() if topic not in far}
        routing = route(types, settings)
        check = TopicCheck(types, routing, settings)
        check.read(probe.records(routing.routes, seconds))
        findings = [
            Finding("ROS", probe.description()),
            Finding("our nodes", ", ".join(probe.our_nodes()) or "none is running"),
            *(Finding(topic, _ELSEWHERE) for topic in sorted(far)),
            *check.listing(probe.remarks()),
        ]
    if not (routing.routes or routing.choices or far):
        findings.append(fault("discovery", "check that the drivers run, and with this ROS_DOMAIN_ID"))
    say(section("live topics", findings, as_parameters=True))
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
