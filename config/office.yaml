# The paper's parameters for the office.
/**:
  ros__parameters:
    sensing_range: 2.5
    obstacle_clearance: 0.25
    separation: 0.8
    target_radius: 1.0
    cruise_speed: 1.0
    full_link_fraction: 0.44  # R_s' = 1.1 m
    obstacle_band: 0.35
    separation_band: 0.3
    grid_size: 0.25
    sigma: 3.0
    efficiency_full_error: 0.1
    efficiency_zero_error: 0.6
    # Not in the paper.
    replan_distance: 0.8
    max_acceleration: 4.0
    tracking_margin: 0.03
    max_tracking_error: 0.3
