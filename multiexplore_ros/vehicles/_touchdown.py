"""How an adapter finds out that its vehicle stands, so that no motor is cut in the air."""

from __future__ import annotations

import math

import numpy as np

from multiexplore_ros.core.vectors import Floats, Vec
from multiexplore_ros.vehicles._jumps import jump_between, plus
from multiexplore_ros.vehicles.base import Pose

FRESH_POSE = 0.3  # s
STANDING_SPEED = 0.1  # m/s
SAME_HEIGHT = 0.06  # m, on top of a share of the reported σ, by which a standing estimate wanders
WANDER_SHARE = 0.25
NEAR_GROUND = 0.3  # m
PRESS_DEPTH = 0.4  # m of setpoint below a vehicle that does not sink, which shows that it stands
HOP = 0.15  # m
HOP_TIME = 2.0  # s in which a vehicle that follows setpoints has begun to rise
LEAST_JUMP = 0.1  # m


def near_ground(pose: Pose, ground: float) -> bool:
    """Whether the vehicle is at the expected ground, even if its estimate is too low."""
    return pose.position[2] + 2 * pose.error[1] < ground + NEAR_GROUND


def _same_height(pose: Pose, height: float) -> bool:
    return abs(pose.position[2] - height) < SAME_HEIGHT + WANDER_SHARE * pose.error[1]


class Stillness:
    """For how long a vehicle has been seen to keep its height."""

    def __init__(self) -> None:
        self._since, self._height = math.inf, math.nan

    def lasted(self, now: float, pose: Pose | None) -> float:
        if pose is None or now - pose.received > FRESH_POSE:
            self._since, self._height = now, math.nan
        elif abs(pose.velocity[2]) > 2 * STANDING_SPEED or not _same_height(pose, self._height):
            self._since, self._height = now, pose.position[2]
        return now - self._since


class Lowering:
    """Setpoints that sink until the vehicle stays behind or, with no pose, must be down.

    A vehicle that stops where no ground is expected may stand on something, or be deaf. So it is
    asked to hop: it stands if it rises, and then stops at the same height again.
    """

    def __init__(self, now: float, above: Vec, ground: float, speed: float, own: bool) -> None:
        """`own` tells whether the vehicle flies by the poses that `step` is given."""
        self._point, self._ground, self._speed, self._own = above, ground, speed, own
        self._stepped = now
        self._previous: Pose | None = None
        self._hop_until, self._stopped_at, self._rose = -math.inf, math.nan, False
        self.standing = False

    def step(self, now: float, pose: Pose | None) -> Floats:
        """The setpoint (4, 3) for this moment."""
        if self._own and pose is not None and self._previous is not None:
            self._point = plus(self._point, jump_between(self._previous, pose, LEAST_JUMP))
        x, y, z = self._point
        rate, elapsed = -self._speed, now - self._stepped
        self._stepped, self._previous = now, pose
        if pose is None or now - pose.received > FRESH_POSE:
            z += rate * elapsed
            doubt = 0.0 if pose is None else 3 * pose.error[1]
            self.standing = self._ground - z > 2 * PRESS_DEPTH + doubt
        elif now < self._hop_until:
            top = self._stopped_at + HOP + WANDER_SHARE * pose.error[1]
            rate = self._speed if z < top else 0.0
            z += rate * elapsed
            climbing = pose.velocity[2] > STANDING_SPEED
            if climbing and pose.position[2] > self._stopped_at + HOP / 3:
                self._rose, self._hop_until = True, now
        else:
            z = self._press(now, pose, z + rate * elapsed)
        self._point = (x, y, z)
        return np.array([self._point, (0.0, 0.0, rate), (0.0,) * 3, (0.0,) * 3])

    def _press(self, now: float, pose: Pose, z: float) -> float:
        height = pose.position[2]
        if abs(pose.velocity[2]) > STANDING_SPEED or height - z < PRESS_DEPTH:
            return max(z, height - 2 * PRESS_DEPTH)
        if near_ground(pose, self._ground) or (self._rose and _same_height(pose, self._stopped_at)):
            self.standing = True
            return z
        self._hop_until, self._stopped_at, self._rose = now + HOP_TIME, height, False
        return height
