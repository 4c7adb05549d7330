# Three x500s on GNSS reach two targets behind a building, and come home to their pads.
#   ros2 launch multiexplore_ros gazebo.launch.py scenario:=building
version: 1
profile: outdoor
parameters:
  sensing_range: 25
  separation: 3
  obstacle_clearance: 1.5
  target_radius: 3.5
  cruise_speed: 2.5
  max_acceleration: 2.5
  tracking_margin: 0.3
  max_tracking_error: 1.5
  replan_distance: 4
flight: {finish: home}
conditions: {airframe: x500}
world:
  bounds: {min: [-12, -12, 0], max: [42, 34, 14]}
  boxes:
    - {min: [12, 4, 0], max: [20, 14, 14]}
robots:
  - name: uav1
    start: [4, 8, 5]
    targets:
      - {id: back_door, position: [27, 9, 5], dwell: 3}
  - name: uav2
    start: [1, 15, 5]
    targets:
      - {id: corner, position: [25, 21, 6], dwell: 3}
  - name: uav3
    start: [-4, 7, 5]
