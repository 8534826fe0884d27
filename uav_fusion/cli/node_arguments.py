"""What the commands `detector`, `fuser` and `station` share."""

import argparse

from uav_fusion.settings.nodes import NODES


def add_ros_args(parser: argparse.ArgumentParser, node: str) -> None:
    parser.add_argument(
        "--ros-args",
        nargs=argparse.REMAINDER,
        default=[],
        help="for ROS: -p NAME:=VALUE, --params-file FILE, -r FROM:=TO, -r __ns:=/NAME",
    )
    parser.epilog = "parameters: " + ", ".join(NODES[node].specs())


def run_as_node(args: argparse.Namespace, node: str) -> int:
    from uav_fusion.ros.lifetime import run_node

    return run_node(node, ["--ros-args", *args.ros_args])
