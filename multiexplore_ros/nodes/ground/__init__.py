"""What runs on a ground station: the monitor, the recorder, markers and clicks."""
