# The experiment in Section 4.2 of the paper, in an arena of our own: the paper gives no
# coordinates. uav2 picks and places two objects. uav4 carries a camera, and at each of its two
# targets an operator flies it to search for something. uav2 is the closer to its first target.
version: 1
profile: lab
world:
  bounds: {min: [0, 0, 0], max: [10, 8, 3]}
  boxes:
    - {min: [4.9, 0, 0], max: [5.1, 1.8, 3]}
    - {min: [4.9, 6.2, 0], max: [5.1, 8, 3]}
    - {min: [0, 3.9, 0], max: [1.2, 4.1, 3]}
robots:
  - {name: uav1, start: [3.4, 3.2, 1.3]}
  - name: uav2
    start: [6.6, 3.2, 1.3]
    targets:
      - {id: pick_1, position: [8.2, 1.4, 0.9], dwell: 3}
      - {id: place_1, position: [8.4, 6.4, 0.9], dwell: 3}
      - {id: pick_2, position: [2.6, 1.2, 0.9], dwell: 3}
      - {id: place_2, position: [7.6, 6.8, 0.9], dwell: 3}
  - {name: uav3, start: [5.0, 3.2, 1.3]}
  - name: uav4
    start: [5.0, 4.8, 1.3]
    targets:
      - id: search_1
        position: [1.8, 6.6, 1.5]
        pilot:  # along the north wall and back, then up and down
          - {velocity: [0, 0, 0], duration: 3}
          - {velocity: [0.15, 0, 0], duration: 3}
          - {velocity: [-0.15, 0, 0], duration: 5}
          - {velocity: [0.1, 0, 0.15], duration: 3}
          - {velocity: [0, 0, -0.15], duration: 4}
          - {velocity: [0, 0, 0], duration: 2}
      - id: search_2
        position: [2.2, 1.6, 1.7]
        pilot:  # a slow square
          - {velocity: [0, 0, 0], duration: 3}
          - {velocity: [0, 0, 0.12], duration: 3}
          - {velocity: [0, -0.12, 0], duration: 3}
          - {velocity: [0, 0, -0.12], duration: 3}
          - {velocity: [0, 0.12, 0], duration: 3}
  - {name: uav5, start: [3.4, 4.8, 1.3]}
  - {name: uav6, start: [6.6, 4.8, 1.3]}
