"""The ROS 2 nodes: message in, core call, message out."""
