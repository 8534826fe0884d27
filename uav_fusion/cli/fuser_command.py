"""`uav-fusion fuser`"""

from functools import partial

from uav_fusion.cli.node_arguments import add_ros_args, run_as_node

EXAMPLES = """
uav-fusion fuser
uav-fusion fuser --ros-args -p drones:=[alpha,bravo] -p source:=images -p product:=colourised
"""

add_arguments = partial(add_ros_args, node="fuser")
run = partial(run_as_node, node="fuser")
