# The paper's parameters for empty space and the town.
/**:
  ros__parameters:
    sensing_range: 6.0
    obstacle_clearance: 0.75
    separation: 1.0
    target_radius: 1.8
    cruise_speed: 3.0
    full_link_fraction: 0.4167  # R_s' = 2.5 m
    obstacle_band: 1.0
    separation_band: 1.5
    grid_size: 0.75
    sigma: 3.0
    efficiency_full_error: 0.1
    efficiency_zero_error: 0.6
    # Not in the paper.
    replan_distance: 2.0
    max_acceleration: 6.0
    tracking_margin: 0.08
    max_tracking_error: 0.6
