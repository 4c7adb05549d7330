"""Many programs publish a goal again and again, to be sure that it is heard. Imports no ROS."""

from __future__ import annotations

import math

from multiexplore_ros.core.vectors import Vec

REPEAT_TIME = 3.0  # s after a goal, or its last repeat, within which the same is a repeat
_NEAR, _TURNED = 0.02, 1.0  # m and degrees, within which two goals are the same
_DEGREE = 111_000.0  # m of latitude


class Repeats:
    def __init__(self) -> None:
        self._first: tuple[str, Vec, float] | None = None  # not the latest, or a goal could creep
        self._latest = -math.inf

    def is_new(
        self, now: float, frame: str, position: Vec, heading: float | None, geodetic: bool = False
    ) -> bool:
        x, y, z = (value if math.isfinite(value) else 1e30 for value in position)
        goal = frame, (x * _DEGREE, y * _DEGREE, z) if geodetic else (x, y, z), heading or 0.0
        is_recent, self._latest = now - self._latest <= REPEAT_TIME, now
        if is_recent and self._first is not None and self._first[0] == frame:
            turn = (goal[2] - self._first[2] + 180) % 360 - 180
            if math.dist(goal[1], self._first[1]) <= _NEAR and not abs(turn) > _TURNED:
                return False
        self._first = goal
        return True
