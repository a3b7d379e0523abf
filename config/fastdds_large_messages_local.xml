<?xml version="1.0" encoding="UTF-8"?>
<!-- fastdds_large_messages.xml for a robot that keeps ROS on one machine: see docs/reference/nodes.md.
     It has no network transport. ROS adds its own for ROS_LOCALHOST_ONLY=1, on the loopback interface. -->
<dds xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <profiles>
    <transport_descriptors>
      <transport_descriptor>
        <transport_id>roomy_shared_memory</transport_id>
        <type>SHM</type>
        <segment_size>33554432</segment_size>
      </transport_descriptor>
    </transport_descriptors>
    <participant profile_name="large_messages_local" is_default_profile="true">
      <rtps>
        <userTransports>
          <transport_id>roomy_shared_memory</transport_id>
        </userTransports>
        <useBuiltinTransports>false</useBuiltinTransports>
      </rtps>
    </participant>
  </profiles>
</dds>
