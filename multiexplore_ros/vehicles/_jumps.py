"""Tells a jump of a pose from a movement of the vehicle."""

from __future__ import annotations

import math

from multiexplore_ros.core.vectors import ZERO, Vec
from multiexplore_ros.vehicles.base import Pose

LATENESS = 0.2  # s by which receipt times may understate the interval between two poses
SWERVE = 1.0  # m/s²: times the square of an interval, a detour that neither velocity shows
WANDER = 0.25  # of its σ: what a healthy estimate may move between two poses
SMALL = 0.4  # of the jump that makes a robot hold: from here on the setpoint follows a jump


def plus(a: Vec, b: Vec, times: float = 1.0) -> Vec:
    return (a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2])


def jump_between(old: Pose, new: Pose, least: float) -> Vec:
    """The part of the step that the velocities do not explain; ZERO if that is below `least`."""
    if math.dist(old.position, new.position) < least:
        return ZERO
    elapsed, step = new.received - old.received, plus(new.position, old.position, -1.0)
    velocity = plus(plus(ZERO, old.velocity, 0.5), new.velocity, 0.5)
    squared = max(sum(v * v for v in velocity), 1e-12)
    flown = sum(s * v for s, v in zip(step, velocity, strict=True)) / squared
    miss = math.hypot(*plus(step, velocity, -min(max(flown, 0.0), elapsed + LATENESS)))
    allowed = least + WANDER * math.hypot(*old.error)
    allowed += elapsed * (math.dist(old.velocity, new.velocity) / 2 + SWERVE * elapsed)
    return plus(step, velocity, -elapsed) if miss > allowed else ZERO
