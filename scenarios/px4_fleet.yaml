# A fleet file for three PX4 aircraft on RTK GNSS. Copy it, change every value to suit your site,
# and put the same copy on each machine; docs/first-flight.md has the steps. No aircraft has flown
# these values. `multiexplore sim px4_fleet` flies them on the built-in quadrotors.
version: 1
fleet: field_team  # robots drop the messages of any other fleet; this is no password
profile: outdoor

parameters:
  sensing_range: 20       # m; no more than the radio covers with a wide reserve
  separation: 4           # m between centres: airframes and downwash
  obstacle_clearance: 2   # m from the centre
  target_radius: 3
  cruise_speed: 1.5
  max_acceleration: 2
  tracking_margin: 0.5    # the position estimate's worst error; metres without RTK
  max_tracking_error: 1.5 # about twice the peak that you measure on one vehicle
  replan_distance: 4

flight:
  start_tolerance: 1.0    # how far from the point under `start` an aircraft may stand
  takeoff_battery: 0.6
  low_battery: 0.3

world:
  # x east, y north, z up, from a marker on the ground. The robots avoid only what is listed here.
  # Say where that marker is, and each aircraft takes its place from GNSS, wherever it stands:
  # origin: {latitude: 47.4963, longitude: 8.7327, altitude: 443}
  bounds: {min: [-10, -10, 0], max: [40, 30, 15]}
  boxes:
    - {min: [16, 6, 0], max: [22, 14, 7]}  # a shed

robots:  # the order gives the robots their ids
  - name: uav1
    start: [0, 0, 5]
    vehicle:
      kind: px4
      namespace: /px4_1  # as in `uxrce_dds_client start -n px4_1`
      system_id: 2       # MAV_SYS_ID
      origin_x: 0        # without world.origin: where it stands when it is switched on
      origin_y: 0
      # Under motion capture, leave out the origin and add:
      # pose_source: topic
      # mocap_topic: /vicon/uav1/uav1
    targets:  # optional: `multiexplore target` gives more in flight
      - {id: behind_shed, position: [28, 10, 5], dwell: 5}
  - name: uav2
    start: [-3, 7, 5]
    vehicle: {kind: px4, namespace: /px4_2, system_id: 3, origin_x: -3, origin_y: 7}
  - name: uav3
    start: [5, 7, 5]
    vehicle: {kind: px4, namespace: /px4_3, system_id: 4, origin_x: 5, origin_y: 7}
