"""The built-in simulator and the studies that run on it."""
