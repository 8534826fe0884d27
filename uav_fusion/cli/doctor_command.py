"""`uav-fusion doctor`"""

import argparse
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from uav_fusion.cli.flags import add_flags, add_remap_flag, settings_from
from uav_fusion.errors import InputError
from uav_fusion.settings import Spec
from uav_fusion.settings.nodes import DetectorSettings
from uav_fusion.settings.offline import OfflineSettings

if TYPE_CHECKING:
    from uav_fusion.pipeline.doctor.topics import TopicCheck
    from uav_fusion.pipeline.routing import Routing
    from uav_fusion.recordings.frames import Frame

EXAMPLES = """
uav-fusion doctor
uav-fusion doctor flight.mcap
uav-fusion doctor photos/ --quick
"""

_SECONDS = Spec(4.0, "how long to listen to the live topics", limits=(0.1, 600))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "input",
        nargs="?",
        type=Path,
        metavar="INPUT",
        help="a bag, a folder or a photo; without it, the live topics",
    )
    add(
        "--seconds",
        default=_SECONDS.default,
        metavar="X",
        help=f"{_SECONDS.help} (default {_SECONDS.default:g})",
    )
    add("--quick", action="store_true", help="neither compile the kernels nor measure the rate")
    add_remap_flag(parser)
    add_flags(parser, DetectorSettings, "the settings that you mean to use")


def run(args: argparse.Namespace) -> int:
    settings, seconds = settings_from(args, DetectorSettings), _SECONDS.checked("seconds", args.seconds)
    if args.remap and not args.input:
        raise InputError(
            "--remap is for a bag; name a live topic with --optical-topic, --fix-topic and the like"
        )

    from uav_fusion.pipeline.doctor import computer
    from uav_fusion.pipeline.doctor.findings import section

    frame = _check_recording(args, settings) if args.input else _check_graph(settings, seconds)
    buffers = () if args.input else computer.check_buffers()
    print(
        section("this computer", [*computer.check_libraries(), computer.check_kernel_cache(), *buffers]),
        flush=True,
    )
    if not args.quick:
        print("speed (compiling can take minutes, the first time)", end="", flush=True)
        print(
            section("", [computer.compile_kernels(settings), *computer.measure_rate(settings, frame)]), end=""
        )
    return 0


def _changed(settings: DetectorSettings) -> dict[str, Any]:
    specs = settings.specs()
    return {name: value for name, value in settings.as_options().items() if value != specs[name].default}


def _check_recording(args: argparse.Namespace, settings: DetectorSettings) -> "Frame | None":
    from uav_fusion.pipeline.doctor.findings import section, spelled
    from uav_fusion.recordings.bags import is_bag

    frame: Frame | None
    if is_bag(args.input):
        frame = _check_bag(args.input, dict(args.remap), settings)
    else:
        from uav_fusion.pipeline.doctor.photos import check_photos

        findings, frame = check_photos(args.input, settings)
        print(section(_shown(args.input), findings))
    remaps = [word for old, new in args.remap for word in ("--remap", f"{old}:={new}")]
    flags = {name: value for name, value in _changed(settings).items() if name in OfflineSettings.specs()}
    command = shlex.join(["uav-fusion", "map", _shown(args.input), "--out", "map/", *remaps])
    print(f"to map it\n  {command} {spelled(flags, as_parameters=False)}".rstrip() + "\n")
    return frame


def _shown(path: Path) -> str:
    from uav_fusion.recordings.photos import printable

    return printable(str(path))


def _check_bag(path: Path, remap: Mapping[str, str], settings: DetectorSettings) -> "Frame":
    from tqdm import tqdm

    from uav_fusion.pipeline.doctor.findings import fault, section
    from uav_fusion.pipeline.doctor.topics import TopicCheck
    from uav_fusion.pipeline.routing import route
    from uav_fusion.recordings.bags import Bag

    with Bag(path) as bag:
        routing = route(bag.topics, settings, bag.renamed(remap))
        check = TopicCheck(bag.topics, routing, settings, {topic: bag.count([topic]) for topic in bag.topics})
        total = bag.count(routing.routes)
        check.read(
            tqdm(bag.records(routing.routes), total=total, unit=" messages", leave=False, disable=None)
        )
    print(section(_shown(path), [*(fault("bag", warning) for warning in bag.warnings), *check.listing({})]))
    _print_drones(check, routing, as_parameters=False)
    if not check.frame:
        raise InputError(f"{path} gives no frame as it is; see above")
    return check.frame


def _print_drones(check: "TopicCheck", routing: "Routing", as_parameters: bool) -> None:
    from uav_fusion.pipeline.doctor.findings import section

    for drone in routing.drones:
        print(section(drone, check.of_drone(drone), as_parameters))


def _check_graph(settings: DetectorSettings, seconds: float) -> "Frame | None":
    from uav_fusion.pipeline.doctor.findings import Finding, fault, section, spelled
    from uav_fusion.pipeline.doctor.topics import TopicCheck
    from uav_fusion.pipeline.routing import route
    from uav_fusion.ros.environment import require_ros
    from uav_fusion.ros.lifetime import ros_context
    from uav_fusion.ros.probe import Probe

    try:
        require_ros()
    except InputError as error:
        print(section("live topics", [fault("ROS", str(error).replace("this command", "checking them"))]))
        return None
    with ros_context() as rclpy:
        probe = Probe(rclpy)
        # Subscribing to a drone's camera from the ground would pull it over the radio.
        far = {
            t
            for t in probe.images_elsewhere()
            if t.removesuffix("/compressed") not in _changed(settings).values()
        }
        types = {topic: kind for topic, kind in probe.types.items() if topic not in far}
        routing = route(types, settings)
        check = TopicCheck(types, routing, settings)
        check.read(probe.records(routing.routes, seconds))
        findings = [
            Finding("ROS", probe.description()),
            Finding("our nodes", ", ".join(probe.our_nodes()) or "none is running"),
            *(
                Finding(t, "on another computer; run this there, or name it with --optical-topic")
                for t in sorted(far)
            ),
            *check.listing(probe.remarks()),
        ]
    if not (routing.routes or routing.choices or far):
        findings.append(fault("discovery", "check that the drivers run, and with this ROS_DOMAIN_ID"))
    print(section("live topics", findings, as_parameters=True))
    _print_drones(check, routing, as_parameters=True)
    for drone in routing.drones:
        topics = {
            name: topic.removeprefix(f"/{drone}/") for name, topic in routing.settings_for(drone).items()
        }
        parameters = spelled(_changed(settings.updated(topics)), as_parameters=True)
        print(f"to start {drone}'s detector")
        print(f"  uav-fusion detector --ros-args -r __ns:=/{drone} {parameters}".rstrip() + "\n")
    return check.frame
