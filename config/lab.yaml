# The paper's parameters for its experiment with six quadrotors.
/**:
  ros__parameters:
    sensing_range: 2.5
    obstacle_clearance: 0.5
    separation: 1.0
    target_radius: 0.75
    cruise_speed: 0.5
    full_link_fraction: 0.56  # R_s' = 1.4 m
    obstacle_band: 0.25
    separation_band: 0.4
    grid_size: 0.2
    sigma: 3.0
    efficiency_full_error: 0.2
    efficiency_zero_error: 0.7
    # Not in the paper.
    replan_distance: 0.8
    max_acceleration: 2.0
    tracking_margin: 0.03
    max_tracking_error: 0.3
