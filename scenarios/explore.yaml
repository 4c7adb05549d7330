# Four robots with lidars map a floor of which they know only the geofence:
#   multiexplore sim explore --out run --picture
version: 1
profile: office
parameters: {sensing_range: 10, obstacle_clearance: 0.3, cruise_speed: 1.5}
sensor: {kind: lidar, range: 8, field_of_view: [360, 90]}
explore: true
radio: {loss: 0.05, burst: 0.3, bitrate: 24}
world:
  bounds: {min: [0, 0, 0], max: [24, 13, 2.6]}
  known: false
  boxes:
    # The outer walls, the floor and the ceiling
    - {min: [0, 0, 0], max: [24, 0.2, 2.6]}
    - {min: [0, 12.8, 0], max: [24, 13, 2.6]}
    - {min: [0, 0, 0], max: [0.2, 13, 2.6]}
    - {min: [23.8, 0, 0], max: [24, 13, 2.6]}
    - {min: [0, 0, -0.2], max: [24, 13, 0]}
    - {min: [0, 0, 2.6], max: [24, 13, 2.8]}
    # Three rooms south of the corridor, and a store without a door
    - {min: [0, 4.8, 0], max: [3.4, 5, 2.6]}
    - {min: [5.2, 4.8, 0], max: [6.8, 5, 2.6]}
    - {min: [8.6, 4.8, 0], max: [14.6, 5, 2.6]}
    - {min: [16.4, 4.8, 0], max: [17, 5, 2.6]}
    - {min: [5.8, 0, 0], max: [6, 5, 2.6]}
    - {min: [10.4, 0, 0], max: [10.6, 5, 2.6]}
    - {min: [12.6, 0, 0], max: [12.8, 5, 2.6]}
    - {min: [16.8, 0, 0], max: [17, 5, 2.6]}
    # Two rooms north of it, with a door between them, and tables
    - {min: [0, 8, 0], max: [1.2, 8.2, 2.6]}
    - {min: [3, 8, 0], max: [13.6, 8.2, 2.6]}
    - {min: [15.4, 8, 0], max: [17, 8.2, 2.6]}
    - {min: [8, 8, 0], max: [8.2, 10.4, 2.6]}
    - {min: [8, 12.2, 0], max: [8.2, 13, 2.6]}
    - {min: [16.8, 8, 0], max: [17, 13, 2.6]}
    - {min: [4, 10, 0], max: [6.4, 11, 0.8]}
    - {min: [10.4, 10, 0], max: [13.4, 11, 0.8]}
    # A hall with pillars and a rack
    - {min: [20, 2.6, 0], max: [20.6, 3.2, 2.6]}
    - {min: [20, 6.2, 0], max: [20.6, 6.8, 2.6]}
    - {min: [19, 10, 0], max: [22, 10.6, 2.6]}
robots:
  - {name: uav1, start: [2.6, 5.8, 1.3]}
  - {name: uav2, start: [2.6, 7.2, 1.3]}
  - {name: uav3, start: [1.2, 5.8, 1.3]}
  - {name: uav4, start: [1.2, 7.2, 1.3]}
