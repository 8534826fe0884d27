"""`uav-fusion replay`"""

import argparse
from dataclasses import dataclass
from pathlib import Path

from uav_fusion.cli.flags import add_flags, add_remap_flag, settings_from
from uav_fusion.settings import Settings, setting

EXAMPLES = """
uav-fusion replay flight/
uav-fusion replay flight.mcap --rate 4 --remap /camera/image_raw:=/alpha/optical/image_raw
"""


@dataclass(frozen=True)
class _Pace(Settings):
    rate: float = setting(1.0, "speed, as a multiple of real time", limits=(0.001, 10_000))
    wait: float = setting(10.0, "seconds to wait for subscribers before starting", limits=(0, 86_400))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, metavar="BAG", help="a bag folder, or an .mcap, .db3 or .bag file")
    add_remap_flag(parser)
    add_flags(parser, _Pace, "pace")


def run(args: argparse.Namespace) -> int:
    from uav_fusion.ros.lifetime import StopFlag

    stop, pace = StopFlag(), settings_from(args, _Pace)

    from uav_fusion.recordings.bags import Bag
    from uav_fusion.ros.player import play

    with Bag(args.bag) as bag:
        play(bag, bag.renamed(dict(args.remap)), pace.rate, pace.wait, stop)
    return 0
