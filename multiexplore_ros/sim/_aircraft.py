"""A scenario's vehicles in its weather: bodies, autopilots, batteries and the ground."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.team import TICK
from multiexplore_ros.core.vectors import Floats
from multiexplore_ros.core.world.world import World, as_vec
from multiexplore_ros.formats.scenario_types import LAST_MINUTE
from multiexplore_ros.sim import _autopilot as autopilot
from multiexplore_ros.sim._airframes import AIRFRAMES, PointMasses
from multiexplore_ros.sim._terrain import LEGS, Terrain
from multiexplore_ros.sim._weather import ERROR_SHARES, Weather
from multiexplore_ros.sim.physics import TICKS_PER_STEP, Quadrotors
from multiexplore_ros.sim.quadrotor import STEP
from multiexplore_ros.vehicles.pads import pads

if TYPE_CHECKING:
    from multiexplore_ros.formats.scenario import Scenario

FULL_ENDURANCE = 600.0  # s of flight on a full battery, which turns an endurance into a charge
YAW_LAG = 0.15  # s
OFFBOARD_TIMEOUT = 1.0  # s for which a vehicle keeps the last setpoint of a dead controller


class Aircraft:
    """The team, hovering where each believes its start to be, or else standing on its pads.

    The arrays are updated in place. Give setpoints either as whole traces, with `streaming` and
    `follow`, or one at a time, with `command` and `advance`.
    """

    def __init__(self, scenario: Scenario, seed: int, flying: bool) -> None:
        if seed < 0:
            raise InputError(f"the seed must be 0 or more, not {seed}")
        robots, conditions = scenario.robots, scenario.conditions
        count, self._clearance = len(robots), scenario.parameters.obstacle_clearance
        self._airframe = airframe = AIRFRAMES[conditions.airframe]
        self._fixed = np.array([spec.fixed for spec in robots])
        self.weather = Weather(conditions, airframe.wake, count, seed)
        self.set_world(scenario.world)
        places = self._places(scenario, flying)
        ground = np.where(self._fixed, places[:, 2], self._terrain.below(places))
        self._bodies = bodies = (
            Quadrotors(places, seed, ground, flying)
            if conditions.airframe == "ideal"
            else PointMasses(airframe, places, seed, ground, flying)
        )
        self.positions, self.velocities = bodies.positions, bodies.velocities
        self.measured_positions = bodies.measured_positions
        self.measured_velocities = bodies.measured_velocities
        self.motors_on = bodies.motors_on
        self.motors_on[:] = False
        # m: the σ that each reports, per level axis and in height
        self.error = (conditions.position_error, ERROR_SHARES[2] * conditions.position_error)
        self.located: NDArray[np.bool_] = np.ones(count, bool)  # whether it has a position
        self._empty_at: dict[int, float] = {}  # s, for each battery that is known to be low

        self._pilots = np.zeros(count, autopilot.AUTOPILOT)
        self._pilots["patience"] = airframe.patience
        if conditions.airframe != "ideal":
            self._pilots["period"] = [1 / spec.vehicle.setpoint_rate for spec in robots]
        self.modes: NDArray[np.int64] = self._pilots["mode"]
        self.streaming: NDArray[np.bool_] = self._pilots["fresh"]  # mark anew before each `follow`
        self._setpoints, self._ages = np.zeros((count, 4, 3)), np.full(count, math.inf)
        self._commands = np.zeros((count, 0, 4, 3))
        self._delay, self._steps = round(airframe.delay / STEP), 0

        self.yaws, self._wanted_yaws = np.zeros((2, count))  # rad
        self._turning = False

        self._expose()
        self.measured_positions += bodies.bias
        if flying:
            for robot in np.flatnonzero(~self._fixed).tolist():
                self.arm(robot)
            if isinstance(bodies, PointMasses):
                bodies.lean()

    @property
    def time(self) -> float:
        """Seconds simulated so far."""
        return self._steps * STEP

    @property
    def orientations(self) -> Floats:
        """Quaternions w, x, y, z."""
        w, x, y, z = self._bodies.orientations.T
        c, s = np.cos(self.yaws / 2), np.sin(self.yaws / 2)
        return np.column_stack([w * c - z * s, x * c + y * s, y * c - x * s, z * c + w * s])

    def attitude(self, robot: int) -> Floats:
        """The rotation (3, 3) from a vehicle's axes to the map's."""
        w, x, y, z = self.orientations[robot].tolist()
        return 2 * np.array(
            [
                [0.5 - y * y - z * z, x * y - w * z, x * z + w * y],
                [x * y + w * z, 0.5 - x * x - z * z, y * z - w * x],
                [x * z - w * y, y * z + w * x, 0.5 - x * x - y * y],
            ]
        )

    @property
    def down(self) -> NDArray[np.bool_]:
        """Which vehicles stand on a surface with their motors off."""
        return ~self.motors_on & (self.positions[:, 2] <= self._bodies.ground + 1e-3)

    def endurance(self, robot: int) -> float:
        """Seconds of flight left; NaN unless the battery is low."""
        empty_at = self._empty_at.get(robot)
        return math.nan if empty_at is None else max(empty_at - self.time, 0.0)

    def set_world(self, world: World) -> None:
        self._terrain = Terrain(world, self._clearance)

    def arm(self, robot: int) -> None:
        """Start the motors of a vehicle that has a position, and follow setpoints from there."""
        if self.modes[robot] == autopilot.OFF and self.located[robot]:
            pilot = self._pilots[robot]
            pilot["sent"] = 0.0
            pilot["sent"][0] = self.positions[robot] + self._bodies.bias[robot]
            pilot["line"], pilot["silence"] = pilot["sent"], 0.0
            self.modes[robot], self.motors_on[robot] = autopilot.FOLLOWING, True
            self._ages[robot] = math.inf

    def disarm(self, robot: int) -> None:
        """Stop the motors, even in the air."""
        self.modes[robot], self.motors_on[robot] = autopilot.OFF, False

    def turn(self, robot: int, yaw: float, rate: float = 0.0) -> None:
        """Face `yaw`, in rad. The turn follows with a lag, and does not disturb the flight."""
        if self.modes[robot] == autopilot.FOLLOWING and math.isfinite(yaw + rate):
            self._wanted_yaws[robot], self._turning = yaw + YAW_LAG * rate, True

    def land(self, robot: int, speed: float) -> None:
        """Descend in place at `speed` m/s, and disarm on contact."""
        if self.modes[robot] == autopilot.FOLLOWING:
            self._take_over(robot, autopilot.LANDING, speed)

    def strike(self, robot: int, kind: str) -> None:
        """Let a scripted fault take effect on a vehicle. Those of the radio have none."""
        if kind == "crash":
            self.disarm(robot)
        elif kind == "low_battery":
            self._empty_at.setdefault(robot, self.time + LAST_MINUTE)
        elif kind == "controller_lost":
            self._pilots["patience"][robot], self._ages[robot] = OFFBOARD_TIMEOUT, math.inf
        elif kind in ("failsafe", "pose_lost"):
            self.located[robot] &= kind != "pose_lost"
            mode = autopilot.FAILSAFE if self.located[robot] else autopilot.BLIND
            if self.modes[robot] not in (autopilot.OFF, mode):
                self._take_over(robot, mode, autopilot.FAILSAFE_SPEED)

    def command(self, robot: int, setpoint: ArrayLike, age: float = 0.0) -> None:
        """Give the setpoint (4, 3) for `advance`, which extrapolates it to an age of 0.1 s."""
        self._setpoints[robot], self._ages[robot] = setpoint, age

    def advance(self, duration: float) -> None:
        """Follow the commanded setpoints for some seconds, rounded to whole steps of 5 ms."""
        traces = np.zeros((len(self._ages), TICKS_PER_STEP * round(duration / STEP), 4, 3))
        autopilot.extrapolate(self._pilots, self._setpoints, self._ages, traces)
        self._ages += duration
        self.follow(traces)

    def follow(self, traces: Floats) -> None:
        """Fly for `ticks` ms. Of `traces` (n, ticks, 4, 3), those marked in `streaming` count."""
        bodies, duration = self._bodies, traces.shape[1] * TICK
        if self._commands.shape != traces.shape:
            self._commands = np.zeros_like(traces)
        np.copyto(bodies.ground, self._terrain.below(self.positions), where=~self._fixed)
        if not self.weather.is_still:
            self.weather.advance(duration)
            self._expose()
        drag, commands = self._airframe.level.drag, self._commands
        autopilot.steer(self._pilots, traces, self._steps, self._delay, bodies.wind, drag, commands)
        bodies.follow(commands)
        if self._turning:
            gaps = (self._wanted_yaws - self.yaws + math.pi) % math.tau - math.pi
            self.yaws += gaps * self.motors_on * -math.expm1(-duration / YAW_LAG)
        self._steps += traces.shape[1] // TICKS_PER_STEP
        estimates, heights = self.measured_positions, self.positions[:, 2] - bodies.ground
        autopilot.watch(self._pilots, duration, estimates, self.velocities, heights, self.motors_on)
        for robot, empty_at in self._empty_at.items():
            if self.time >= empty_at:
                self.disarm(robot)

    def _places(self, scenario: Scenario, flying: bool) -> Floats:
        starts = np.array([spec.start for spec in scenario.robots], float)
        if flying:
            places = starts - self.weather.errors
            places[:, 2] = np.maximum(places[:, 2], self._terrain.below(starts))
        else:
            places = np.array(pads(starts.tolist(), scenario.given_world, scenario.parameters))
            if scenario.belief is not None:  # which need not show what they stand on
                places[:, 2] = starts[:, 2] - LEGS
            places[:, 2] = self._terrain.below(places + [0.0, 0.0, LEGS])
        return np.where(self._fixed[:, None], starts, places)

    def _expose(self) -> None:
        bodies = self._bodies
        self.weather.blow(self.positions, bodies.ground, self.motors_on, bodies.wind)
        bodies.bias[:] = self.weather.errors

    def _take_over(self, robot: int, mode: int, speed: float) -> None:
        at, moving = as_vec(self.measured_positions[robot]), as_vec(self.velocities[robot])
        autopilot.take_over(self._pilots, robot, mode, float(speed), at, moving)
