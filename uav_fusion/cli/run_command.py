"""`uav-fusion run`"""

import argparse
import sys
from pathlib import Path

EXAMPLES = """
uav-fusion run config/uav_fusion.yaml
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG.yaml", help="a ROS 2 parameter file")


def run(args: argparse.Namespace) -> int:
    from uav_fusion.ros.environment import require_ros
    from uav_fusion.ros.lifetime import StopFlag
    from uav_fusion.ros.processes import first_exit, running
    from uav_fusion.settings.config_file import read_config

    plans = read_config(args.config)
    require_ros()
    stop = StopFlag()
    print("starting " + ", ".join(plan.name for plan in plans), file=sys.stderr)
    with running(plans) as children:
        while not stop.sleep(0.1):
            if ended := first_exit(children):
                name, status = ended
                print(f"uav-fusion: {name} ended with status {status}; stopping the rest", file=sys.stderr)
                return status if status >= 0 else 1
    return 0
