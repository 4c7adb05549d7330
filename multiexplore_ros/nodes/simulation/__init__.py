"""The built-in simulator as a node, and PX4 in SITL."""
