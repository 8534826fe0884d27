"""`uav-fusion replay`"""

import argparse
import re
import sys
from pathlib import Path

from uav_fusion.cli.flags import Parser, add_flags, add_remap_flag, settings_from
from uav_fusion.settings.demo import ReplaySettings

EXAMPLES = """
uav-fusion replay flight/
uav-fusion replay flight.mcap --rate 4 --remap /camera/image_raw:=/alpha/optical/image_raw
"""

# Recorded from a flight, these would pass for live data.
_OUR_OUTPUT = re.compile(r"/ground_station/.*|.*/link/(keyframes|elements|status|ack)")


def add_arguments(parser: Parser) -> None:
    parser.add_argument("bag", type=Path, metavar="BAG", help="a bag folder, or an .mcap, .db3 or .bag file")
    add_remap_flag(parser)
    add_flags(parser, ReplaySettings, "playing")


def run(args: argparse.Namespace) -> int:
    from uav_fusion.inputs.bags import Bag
    from uav_fusion.ros.lifetime import StopFlag
    from uav_fusion.ros.player import play

    settings = settings_from(args, ReplaySettings)
    with Bag(args.bag) as bag:
        for warning in bag.warnings:
            print(f"uav-fusion: {warning}", file=sys.stderr)
        names = {
            topic: name
            for topic, name in bag.renamed(dict(args.remap)).items()
            if settings.outputs or not _OUR_OUTPUT.fullmatch(name)
        }
        if left_out := len(bag.topics) - len(names):
            print(
                f"leaving out {left_out} topics that our nodes wrote; --outputs plays them", file=sys.stderr
            )
        play(bag, names, settings.rate, settings.wait, StopFlag())
    return 0
