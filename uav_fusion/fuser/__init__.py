"""The fuser's job, with no ROS in it: forward what drones send, pair keyframes and register them."""
