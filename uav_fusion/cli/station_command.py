"""`uav-fusion station`"""

from functools import partial

from uav_fusion.cli.node_arguments import add_ros_args, run_as_node

EXAMPLES = """
uav-fusion station --ros-args -p mission_dir:=missions/harbour
"""

add_arguments = partial(add_ros_args, node="station")
run = partial(run_as_node, node="station")
