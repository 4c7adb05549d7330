<?xml version="1.0" encoding="UTF-8"?>
<!-- SROS 2 access control for a fleet: docs/network.md says how to use it. What is not allowed
     here is denied. `*` stands for any robot's name, so one key serves every drone.
     Put no comment between two enclaves: `ros2 security` takes it for one. -->
<policy version="0.2.0">
  <enclaves>
    <enclave path="/drone">
      <!-- Controllers, planners, mappers and a recorder. They obey commands, and cannot give any. -->
      <profiles>
        <profile ns="/" node="drone">
          <topics publish="ALLOW" subscribe="ALLOW">
            <topic>/fleet/radio</topic>
            <topic>/fleet/votes</topic>
            <topic>/fleet/references</topic>
            <topic>/fleet/blocks</topic>
            <topic>/*/situation</topic>
            <topic>/*/directive</topic>
            <topic>/*/body</topic>
            <topic>/*/outlook/*</topic>
            <topic>/tf</topic>
          </topics>
          <topics publish="ALLOW">
            <topic>/fleet/beacons</topic>
            <topic>/fleet/ballots</topic>
            <topic>/fleet/status</topic>
            <topic>/fleet/progress</topic>
            <topic>/*/path</topic>
            <topic>/*/found</topic>
            <topic>/*/found/octomap</topic>
            <topic>/*/arm</topic>
            <topic>/*/setpoint</topic>
            <topic>/*/cmd_full_state</topic>
            <topic>/*fmu/in/*</topic>
            <topic>/simulator/step_done</topic>
            <topic>/diagnostics</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>/fleet/command</topic>
            <topic>/*/goal</topic>
            <topic>/*/goal_fix</topic>
            <topic>/*/pilot</topic>
            <topic>/*/path</topic>
            <topic>/fleet/progress</topic>
            <topic>/fleet/lambda2</topic>
            <topic>/fleet/markers/*</topic>
            <topic>/diagnostics</topic>
            <topic>/parameter_events</topic>
            <topic>/octomap_binary</topic>
            <topic>/clock</topic>
            <topic>/tf_static</topic>
            <topic>/*/odom</topic>
            <topic>/*/armed</topic>
            <topic>/*/battery</topic>
            <topic>/*/points</topic>
            <topic>/*/depth/*</topic>
            <topic>/*/pose</topic>
            <topic>/*/status</topic>
            <topic>/vicon/*</topic>
            <topic>/*fmu/out/*</topic>
          </topics>
          <services reply="ALLOW">
            <service>/*/command</service>
            <service>/*/edit_targets</service>
            <service>/*_parameters*</service>
            <service>/*/get_parameter_types</service>
            <service>/*/get_type_description</service>
          </services>
          <services request="ALLOW">
            <service>/*/arm</service>
            <service>/*/emergency</service>
            <service>/*/notify_setpoints_stop</service>
            <service>/octomap_binary</service>
          </services>
        </profile>
      </profiles>
    </enclave>

    <enclave path="/operator">
      <!-- The `multiexplore` command, the Python client, rviz and the node that takes its clicks. -->
      <profiles>
        <profile ns="/" node="operator">
          <topics publish="ALLOW">
            <topic>/fleet/command</topic>
            <topic>/*/goal</topic>
            <topic>/*/goal_fix</topic>
            <topic>/*/pilot</topic>
            <topic>/clicked_point</topic>
            <topic>/goal_pose</topic>
            <topic>/fleet/markers/*</topic>
            <topic>/fleet/lambda2</topic>
            <topic>/diagnostics</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>/*</topic>
          </topics>
          <services request="ALLOW">
            <service>/*/command</service>
            <service>/*/edit_targets</service>
            <service>/octomap_binary</service>
          </services>
          <services reply="ALLOW">
            <service>/rviz*/reset_time</service>
          </services>
          <services request="ALLOW" reply="ALLOW">
            <service>/*_parameters*</service>
            <service>/*/get_parameter_types</service>
            <service>/*/get_type_description</service>
          </services>
        </profile>
      </profiles>
    </enclave>

    <enclave path="/observer">
      <!-- The monitor, the recorder and `multiexplore status`. They see all, and move nothing. -->
      <profiles>
        <profile ns="/" node="observer">
          <topics publish="ALLOW">
            <topic>/fleet/markers/*</topic>
            <topic>/fleet/lambda2</topic>
            <topic>/diagnostics</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>/*</topic>
          </topics>
          <services request="ALLOW">
            <service>/octomap_binary</service>
          </services>
          <services reply="ALLOW">
            <service>/*_parameters*</service>
            <service>/*/get_parameter_types</service>
            <service>/*/get_type_description</service>
          </services>
        </profile>
      </profiles>
    </enclave>

    <enclave path="/drivers">
      <!-- Vehicle drivers, motion capture and the map server. A false pose or map steers a drone as
           surely as a command, so guard this key as well as the operator's. Add what your drivers
           need of their own. -->
      <profiles>
        <profile ns="/" node="drivers">
          <topics publish="ALLOW">
            <topic>/octomap_binary</topic>
            <topic>/clock</topic>
            <topic>/tf</topic>
            <topic>/tf_static</topic>
            <topic>/*/odom</topic>
            <topic>/*/armed</topic>
            <topic>/*/battery</topic>
            <topic>/*/points</topic>
            <topic>/*/depth/*</topic>
            <topic>/*/pose</topic>
            <topic>/*/status</topic>
            <topic>/vicon/*</topic>
            <topic>/*fmu/out/*</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics publish="DENY">
            <topic>/fleet/*</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>/*</topic>
          </topics>
          <services reply="ALLOW">
            <service>/*/arm</service>
            <service>/*/emergency</service>
            <service>/*/land</service>
            <service>/*/notify_setpoints_stop</service>
            <service>/octomap_binary</service>
            <service>/*_parameters*</service>
            <service>/*/get_parameter_types</service>
            <service>/*/get_type_description</service>
          </services>
        </profile>
      </profiles>
    </enclave>
  </enclaves>
</policy>
