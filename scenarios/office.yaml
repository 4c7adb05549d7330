# Six robots in an office: three explorers visit its rooms, and three others relay.
version: 1
profile: office
world:
  bounds: {min: [0, 0, 0], max: [14, 9, 3]}
  octomap: office.bt  # written by make_office_map.py
robots:
  - name: uav1
    start: [5.0, 4.0, 1.2]
    targets:
      - {id: meeting_room, position: [4.0, 1.4, 1.5], dwell: 3}
      - {id: north_office, position: [7.0, 7.6, 1.5], dwell: 3}
      - {id: entrance, position: [1.5, 4.5, 1.5], dwell: 3}
  - name: uav2
    start: [5.8, 5.0, 1.7]
    targets:
      - {id: west_office, position: [2.6, 7.4, 1.5], dwell: 3}
      - {id: corridor_end, position: [12.2, 4.5, 1.8], dwell: 3}
  - name: uav3
    start: [6.6, 4.0, 1.2]
  - name: uav4
    start: [7.4, 5.0, 1.7]
  - name: uav5
    start: [8.2, 4.0, 1.2]
  - name: uav6
    start: [9.0, 5.0, 1.7]
    targets:
      - {id: workshop, position: [10.8, 1.5, 1.5], dwell: 3}
      - {id: east_office, position: [11.2, 7.5, 1.6], dwell: 3}
