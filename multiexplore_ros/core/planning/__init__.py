"""Targets, paths, roles and the election of the prime traveler."""
