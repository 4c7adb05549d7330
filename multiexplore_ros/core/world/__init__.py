"""Obstacles: clearance of points and of lines of sight."""
