"""The detector's job, with no ROS in it: lines, keyframes and objects from one drone's frames."""
