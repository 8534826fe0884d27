<!-- On the ground: ros2 launch uav_fusion ground_station.launch.xml -->
<launch>
  <arg name="namespace" default="" description="Of the nodes; their topics stay under /ground_station"/>
  <arg name="params_file" default="$(find-pkg-share uav_fusion)/config/uav_fusion.yaml" description="ROS parameters"/>
  <arg name="use_sim_time" default="false" description="Follow /clock"/>
  <arg name="use_respawn" default="false" description="Start a node again if it dies"/>
  <arg name="log_level" default="info" description="debug, info, warn, error or fatal"/>

  <node pkg="uav_fusion" exec="fuser" name="fuser" namespace="$(var namespace)" output="screen"
        respawn="$(var use_respawn)" respawn_delay="2.0" ros_args="--log-level $(var log_level)">
    <param from="$(var params_file)"/>
    <param name="use_sim_time" value="$(var use_sim_time)"/>
  </node>
  <node pkg="uav_fusion" exec="station" name="station" namespace="$(var namespace)" output="screen"
        respawn="$(var use_respawn)" respawn_delay="2.0" ros_args="--log-level $(var log_level)">
    <param from="$(var params_file)"/>
    <param name="use_sim_time" value="$(var use_sim_time)"/>
  </node>
</launch>
