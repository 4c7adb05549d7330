"""Plots and replays of flights and campaigns."""
