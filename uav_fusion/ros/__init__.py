"""Thin ROS 2 nodes around `onboard`, `fuser` and `station`. Only this package imports rclpy."""
