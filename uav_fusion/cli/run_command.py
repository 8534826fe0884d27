"""`uav-fusion run`"""

import argparse
import sys
from pathlib import Path

from uav_fusion.cli.flags import Parser

EXAMPLES = """
uav-fusion run config/uav_fusion.yaml
"""


def add_arguments(parser: Parser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG.yaml", help="a ROS 2 parameter file")


def run(args: argparse.Namespace) -> int:
    from uav_fusion.ros.environment import require_ros
    from uav_fusion.ros.lifetime import StopFlag
    from uav_fusion.ros.processes import NodeProcesses
    from uav_fusion.settings.config_file import read_config

    plans = read_config(args.config)
    require_ros()
    stop = StopFlag()
    print("starting " + ", ".join(plan.name for plan in plans), file=sys.stderr)
    with NodeProcesses() as nodes:
        for plan in plans:
            nodes.start(plan)
        while not stop.sleep(0.1):
            nodes.check()
    return 0
