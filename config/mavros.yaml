# A detector beside MAVROS, for ArduPilot and PX4.
#
#   ros2 launch mavros px4.launch namespace:=alpha/mavros ...
#   ros2 launch uav_fusion onboard.launch.xml namespace:=alpha params_file:=config/mavros.yaml
#
# The names are in the drone's namespace, because drones that all published /mavros would hear each other's GPS.
# With one drone and MAVROS left at /mavros, put a / before each.

/**/detector:
  ros__parameters:
    fix_topic: mavros/global_position/global
    attitude_topic: mavros/imu/data
    altitude_topic: mavros/global_position/rel_alt

    # The camera has a driver of its own. These are the usual names.
    optical_topic: camera/image_raw
    camera_info_topic: camera/camera_info
    # With no calibration, give the horizontal field of view.
    hfov_deg: 0.0
