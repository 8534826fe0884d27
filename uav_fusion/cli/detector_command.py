"""`uav-fusion detector`"""

from functools import partial

from uav_fusion.cli.node_arguments import add_ros_args, run_as_node

EXAMPLES = """
uav-fusion detector --ros-args -r __ns:=/alpha
uav-fusion detector --ros-args -r __ns:=/alpha -r optical/image_raw:=/camera/image_raw -p hfov_deg:=70
"""

add_arguments = partial(add_ros_args, node="detector")
run = partial(run_as_node, node="detector")
