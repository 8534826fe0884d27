"""`uav-fusion doctor`"""

import argparse
import os
from functools import partial
from pathlib import Path

from uav_fusion.cli.flags import Parser, add_flags, add_remap_flag, settings_from
from uav_fusion.errors import InputError
from uav_fusion.settings import Spec
from uav_fusion.settings.nodes import DetectorSettings

EXAMPLES = """
uav-fusion doctor
uav-fusion doctor flight.mcap
uav-fusion doctor photos/ --quick
"""

_SECONDS = Spec(4.0, "how long to listen to the live topics", limits=(0.1, 600))
_COMMON = ("optical_topic", "sar_topic", "fix_topic", "attitude_topic", "hfov_deg", "flight_height_m")


def add_arguments(parser: Parser) -> None:
    add = parser.add_argument
    add(
        "input",
        nargs="?",
        type=Path,
        metavar="INPUT",
        help="a bag, folder, photo or video (default: live topics)",
    )
    add("--seconds", default=_SECONDS.default, metavar="X", help=f"{_SECONDS.help} (default %(default)g)")
    add(
        "--quick",
        action="store_true",
        help="do not fetch the backbone, compile the kernels or measure the rate",
    )
    add_remap_flag(parser)
    add_flags(parser, DetectorSettings, "the settings that you mean to use", _COMMON)


def run(args: argparse.Namespace) -> int:
    settings, seconds = settings_from(args, DetectorSettings), _SECONDS.checked("seconds", args.seconds)
    if args.remap and not args.input:
        raise InputError(
            "--remap is for a bag; name a live topic with --optical-topic, --fix-topic and the like"
        )

    from uav_fusion.doctor import computer
    from uav_fusion.doctor.diagnoses import section
    from uav_fusion.doctor.recordings import check_recording
    from uav_fusion.ros.graph_check import check_graph

    if args.input:
        frame, buffers = check_recording(args.input, dict(args.remap), settings, print), []
    else:
        frame, buffers = (
            check_graph(settings, seconds, print),
            [*computer.check_buffers(), *computer.check_lingering(os.getuid())],
        )
    second_look = computer.check_second_look(None if args.quick else partial(print, flush=True))
    print(
        section(
            "this computer",
            [*computer.check_libraries(), computer.check_kernel_cache(), second_look, *buffers],
        )
    )
    if not args.quick:
        print("speed (compiling can take minutes, the first time)", end="", flush=True)
        speeds = [computer.compile_kernels(settings), *computer.measure_rate(settings, frame)]
        print(section("", speeds), end="")
    return 0
