"""Scans into a map; sharing it; frontiers."""
