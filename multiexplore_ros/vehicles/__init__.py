"""Flight phases, frames and one adapter per kind of vehicle."""
