"""The algorithm, free of ROS, files and clocks: time and inputs come in as arguments."""
