# A ground station stays in the graph: five robots keep a relay chain to it while one of them
# looks behind a building. The last target names no robot, so the team picks one.
version: 1
profile: outdoor
world:
  bounds: {min: [0, 0, 0], max: [30, 24, 8]}
  boxes:
    - {min: [10, 8, 0], max: [15, 16, 8]}
robots:
  - {name: station, start: [4, 6, 1.5], fixed: true}
  - {name: uav1, start: [6.5, 4.5, 3]}
  - {name: uav2, start: [6.5, 7.5, 3]}
  - {name: uav3, start: [9, 3, 3]}
  - {name: uav4, start: [9.5, 5.5, 4.5]}
  - name: uav5
    start: [12, 4, 3]
    targets:
      - {id: behind_building, position: [18.5, 10, 3], dwell: 3}
targets:
  - {id: north_yard, position: [6, 19, 3], dwell: 3, at: 10}
