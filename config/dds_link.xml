<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS for real links: shared memory inside a computer, small datagrams between computers. -->
<profiles xmlns="http://www.eprosima.com">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>memory</transport_id>
      <type>SHM</type>
      <!-- The default segment is smaller than one camera frame, so most frames would be lost. -->
      <segment_size>134217728</segment_size>
      <port_queue_capacity>32768</port_queue_capacity>
    </transport_descriptor>
    <transport_descriptor>
      <transport_id>radio</transport_id>
      <type>UDPv4</type>
      <sendBufferSize>4194304</sendBufferSize>
      <receiveBufferSize>4194304</receiveBufferSize>
      <!-- One datagram to a packet: otherwise one lost packet costs 64 KB, and keyframes never arrive. -->
      <maxMessageSize>1400</maxMessageSize>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="uav_fusion_link" is_default_profile="true">
    <rtps>
      <useBuiltinTransports>false</useBuiltinTransports>
      <userTransports>
        <transport_id>memory</transport_id>
        <transport_id>radio</transport_id>
      </userTransports>
    </rtps>
  </participant>
</profiles>
