<!-- A recording through the ground station: ros2 launch uav_fusion replay.launch.xml bag:=flight/ -->
<launch>
  <arg name="bag" description="A bag folder, or an .mcap, .db3 or .bag file"/>
  <arg name="rate" default="1.0" description="Speed, as a multiple of real time"/>
  <arg name="mission_dir" default="replayed_mission" description="Kept apart from the live mission"/>
  <arg name="namespace" default="" description="Of the nodes; their topics stay under /ground_station"/>
  <arg name="params_file" default="$(find-pkg-share uav_fusion)/config/uav_fusion.yaml" description="ROS parameters"/>
  <arg name="use_sim_time" default="false" description="Follow /clock"/>
  <arg name="use_respawn" default="false" description="Start a node again if it dies"/>
  <arg name="log_level" default="info" description="debug, info, warn, error or fatal"/>

  <node pkg="uav_fusion" exec="fuser" name="fuser" namespace="$(var namespace)" output="screen"
        respawn="$(var use_respawn)" respawn_delay="2.0" ros_args="--log-level $(var log_level)">
    <param from="$(var params_file)"/>
    <param name="use_sim_time" value="$(var use_sim_time)"/>
    <param name="source" value="images"/>
  </node>
  <node pkg="uav_fusion" exec="station" name="station" namespace="$(var namespace)" output="screen"
        respawn="$(var use_respawn)" respawn_delay="2.0" ros_args="--log-level $(var log_level)">
    <param from="$(var params_file)"/>
    <param name="use_sim_time" value="$(var use_sim_time)"/>
    <param name="mission_dir" value="$(var mission_dir)" type="str"/>
  </node>
  <!-- The wait covers the nodes' first start, when they compile their kernels. -->
  <executable cmd="uav-fusion replay $(var bag) --rate $(var rate) --wait 600" output="screen"/>
</launch>
