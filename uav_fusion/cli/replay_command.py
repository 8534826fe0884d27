"""`uav-fusion replay`"""

import argparse
import sys
from pathlib import Path

from uav_fusion.cli.flags import add_flags, add_remap_flag, settings_from
from uav_fusion.settings.demo import ReplaySettings

EXAMPLES = """
uav-fusion replay flight/
uav-fusion replay flight.mcap --rate 4 --remap /camera/image_raw:=/alpha/optical/image_raw
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, metavar="BAG", help="a bag folder, or an .mcap, .db3 or .bag file")
    add_remap_flag(parser)
    add_flags(parser, ReplaySettings, "pace")


def run(args: argparse.Namespace) -> int:
    from uav_fusion.ros.lifetime import StopFlag

    stop, pace = StopFlag(), settings_from(args, ReplaySettings)

    from uav_fusion.recordings.bags import Bag
    from uav_fusion.ros.player import play

    with Bag(args.bag) as bag:
        for warning in bag.warnings:
            print(f"uav-fusion: {warning}", file=sys.stderr)
        play(bag, bag.renamed(dict(args.remap)), pace.rate, pace.wait, stop)
    return 0
