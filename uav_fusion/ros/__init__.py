"""Thin ROS 2 nodes around `pipeline`. Only this package imports rclpy."""
