"""The station's job, with no ROS in it: store what arrives, and know the state of the fleet."""
