<?xml version="1.0" encoding="UTF-8"?>
<!-- Lets clouds of many megabytes through shared memory. Both ends need it: see docs/reference/nodes.md.
     Its network transport undoes ROS_LOCALHOST_ONLY=1; fastdds_large_messages_local.xml has none. -->
<dds xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <profiles>
    <transport_descriptors>
      <transport_descriptor>
        <transport_id>roomy_shared_memory</transport_id>
        <type>SHM</type>
        <!-- 32 MiB in /dev/shm for each process. The default of 512 KiB holds less than one scan. -->
        <segment_size>33554432</segment_size>
      </transport_descriptor>
      <transport_descriptor>
        <!-- Without it, other hosts would be out of reach. -->
        <transport_id>network</transport_id>
        <type>UDPv4</type>
      </transport_descriptor>
    </transport_descriptors>
    <participant profile_name="large_messages" is_default_profile="true">
      <rtps>
        <userTransports>
          <transport_id>roomy_shared_memory</transport_id>
          <transport_id>network</transport_id>
        </userTransports>
        <useBuiltinTransports>false</useBuiltinTransports>
      </rtps>
    </participant>
  </profiles>
</dds>
