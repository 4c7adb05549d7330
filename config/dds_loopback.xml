<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS for simulation and tests: every socket is bound to 127.0.0.1.
     ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST is weaker: it listens on every interface, and finds
     only 32 processes. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <!-- No shared memory: a killed process would leave its segments and locks behind. -->
    <transport_descriptor>
      <transport_id>loopback</transport_id>
      <type>UDPv4</type>
      <!-- For scans, which come as a burst of datagrams. net.core.rmem_max caps it. -->
      <receiveBufferSize>16777216</receiveBufferSize>
      <!-- The ports of one domain hold 120 processes. -->
      <maxInitialPeersRange>120</maxInitialPeersRange>
      <interfaceWhiteList>
        <address>127.0.0.1</address>
      </interfaceWhiteList>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="loopback" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>loopback</transport_id>
      </userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
      <builtin>
        <mutation_tries>120</mutation_tries>
        <!-- Naming a unicast locator turns multicast off. -->
        <metatrafficUnicastLocatorList>
          <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
        </metatrafficUnicastLocatorList>
        <initialPeersList>
          <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
        </initialPeersList>
      </builtin>
    </rtps>
  </participant>
</profiles>
