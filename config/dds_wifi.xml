<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS for a fleet on Wi-Fi. Give it to every drone and to the ground station:
     docs/network.md says how, and what it measured. This file is for Fast DDS 2. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <!-- No shared memory: a killed node would leave its segments and locks behind. -->
    <transport_descriptor>
      <transport_id>wifi</transport_id>
      <type>UDPv4</type>
      <!-- For scans, which come as a burst of datagrams. net.core.rmem_max caps it. -->
      <receiveBufferSize>16777216</receiveBufferSize>
      <!-- A stalled radio drops datagrams; it does not block the controller that sends them. -->
      <non_blocking_send>true</non_blocking_send>
      <!-- On a computer with several networks, name the fleet's, or each gets a copy of everything:
      <interfaceWhiteList>
        <address>127.0.0.1</address>
        <address>this computer's address on the fleet's network</address>
      </interfaceWhiteList>
      -->
    </transport_descriptor>
  </transport_descriptors>

  <participant profile_name="wifi" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>wifi</transport_id>
      </userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
      <!-- A running process announces itself to a group, and not to each process that it knows.
           A new one that misses its answer waits for this, so a longer period delays commands. -->
      <builtin>
        <avoid_builtin_multicast>false</avoid_builtin_multicast>
        <discovery_config>
          <leaseDuration><sec>60</sec></leaseDuration>
          <leaseAnnouncement><sec>3</sec></leaseAnnouncement>
        </discovery_config>
      </builtin>
      <!-- DDS splits a map into datagrams that fit a frame, and resends only those that are lost. -->
      <propertiesPolicy>
        <properties>
          <property>
            <name>fastdds.max_message_size</name>
            <value>1472</value>
          </property>
        </properties>
      </propertiesPolicy>
    </rtps>
  </participant>

  <!-- A lost command is noticed after 0.1 s; the default is 3 s. -->
  <data_writer profile_name="prompt" is_default_profile="true">
    <times>
      <heartbeatPeriod>
        <sec>0</sec>
        <nanosec>100000000</nanosec>
      </heartbeatPeriod>
    </times>
    <historyMemoryPolicy>PREALLOCATED_WITH_REALLOC</historyMemoryPolicy>
  </data_writer>

  <!-- Not so for frames and diagnostics, which are soon replaced: heartbeats would outweigh them. -->
  <data_writer profile_name="/tf">
    <historyMemoryPolicy>PREALLOCATED_WITH_REALLOC</historyMemoryPolicy>
  </data_writer>

  <data_writer profile_name="/diagnostics">
    <historyMemoryPolicy>PREALLOCATED_WITH_REALLOC</historyMemoryPolicy>
  </data_writer>

  <!-- What many nodes read is sent once, to a group, and not once to each of them. Delete these
       readers if the access point carries multicast badly. They must name the same group: they
       share a port, and Fast DDS joins only the first group that a process names for it. -->
  <data_reader profile_name="/fleet/radio">
    <multicastLocatorList>
      <locator><udpv4><address>239.255.0.2</address></udpv4></locator>
    </multicastLocatorList>
    <historyMemoryPolicy>PREALLOCATED_WITH_REALLOC</historyMemoryPolicy>
  </data_reader>
  <data_reader profile_name="/fleet/votes">
    <multicastLocatorList>
      <locator><udpv4><address>239.255.0.2</address></udpv4></locator>
    </multicastLocatorList>
    <historyMemoryPolicy>PREALLOCATED_WITH_REALLOC</historyMemoryPolicy>
  </data_reader>
  <data_reader profile_name="/fleet/blocks">
    <multicastLocatorList>
      <locator><udpv4><address>239.255.0.2</address></udpv4></locator>
    </multicastLocatorList>
    <historyMemoryPolicy>PREALLOCATED_WITH_REALLOC</historyMemoryPolicy>
  </data_reader>
  <data_reader profile_name="/fleet/status">
    <multicastLocatorList>
      <locator><udpv4><address>239.255.0.2</address></udpv4></locator>
    </multicastLocatorList>
    <historyMemoryPolicy>PREALLOCATED_WITH_REALLOC</historyMemoryPolicy>
  </data_reader>
  <data_reader profile_name="/fleet/beacons">
    <multicastLocatorList>
      <locator><udpv4><address>239.255.0.2</address></udpv4></locator>
    </multicastLocatorList>
    <historyMemoryPolicy>PREALLOCATED_WITH_REALLOC</historyMemoryPolicy>
  </data_reader>
  <data_reader profile_name="/fleet/ballots">
    <multicastLocatorList>
      <locator><udpv4><address>239.255.0.2</address></udpv4></locator>
    </multicastLocatorList>
    <historyMemoryPolicy>PREALLOCATED_WITH_REALLOC</historyMemoryPolicy>
  </data_reader>
  <data_reader profile_name="/tf">
    <multicastLocatorList>
      <locator><udpv4><address>239.255.0.2</address></udpv4></locator>
    </multicastLocatorList>
    <historyMemoryPolicy>PREALLOCATED_WITH_REALLOC</historyMemoryPolicy>
  </data_reader>
</profiles>
