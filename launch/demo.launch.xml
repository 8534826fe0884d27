<!-- Simulated drones and every node, on loopback: ros2 launch uav_fusion demo.launch.xml -->
<launch>
  <arg name="seconds" default="60" description="How long the drones fly"/>
  <arg name="out" default="out/demo" description="Folder for the results"/>

  <executable cmd="uav-fusion demo --seconds $(var seconds) --out $(var out)" output="screen"/>
</launch>
