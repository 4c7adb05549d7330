"""What runs on a drone."""
