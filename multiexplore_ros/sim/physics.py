"""A team of rigid-body quadrotors in MuJoCo.

Vehicles pass through each other and through obstacles: the monitor judges collisions.
"""

from __future__ import annotations

import mujoco
import numpy as np
from numpy.typing import ArrayLike, NDArray

from multiexplore_ros.core.team import TICK
from multiexplore_ros.core.vectors import Floats
from multiexplore_ros.sim.quadrotor import GRAVITY, INERTIA, MASS, STEP, VEHICLE, drive

TICKS_PER_STEP = round(STEP / TICK)
POSITION_NOISE = 0.0005  # m, standard deviation on each axis
VELOCITY_NOISE = 0.01  # m/s


def _model(count: int) -> mujoco.MjModel:
    inertia = " ".join(map(str, INERTIA))
    body = f'<body><freejoint/><inertial pos="0 0 0" mass="{MASS}" diaginertia="{inertia}"/></body>'
    unused = "constraint contact actuation sensor eulerdamp island warmstart"
    flags = " ".join(f'{name}="disable"' for name in unused.split())
    return mujoco.MjModel.from_xml_string(
        f'<mujoco><size memory="{256 + 8 * count}K"/>'
        f'<option timestep="{STEP}" gravity="0 0 {-GRAVITY}"><flag {flags}/></option>'
        f"<worldbody>{body * count}</worldbody></mujoco>"
    )


class Quadrotors:
    """Vehicles that begin at `starts` (n, 3): hovering, or with motors off if not `flying`.

    `ground` is the height at which they rest, one for all or one each. The arrays below are
    updated in place, so their rows can be kept as views.
    """

    def __init__(
        self, starts: ArrayLike, seed: int = 0, ground: ArrayLike = 0.0, flying: bool = True
    ) -> None:
        count = len(np.asarray(starts))
        self._model = _model(count)
        self._data = mujoco.MjData(self._model)
        self._poses = self._data.qpos.reshape(count, 7)
        self._twists = self._data.qvel.reshape(count, 6)
        self._forces = self._data.qfrc_applied.reshape(count, 6)
        self._vehicles = np.zeros(count, VEHICLE)
        self._vehicles["ground"] = ground
        self._vehicles["rotors"] = flying * MASS * GRAVITY / 4
        self._ages = self._vehicles["setpoint_age"]
        self._setpoints = np.zeros((count, 1, 4, 3))
        self._random = np.random.default_rng([seed, 0])
        self._noise_scale = np.tile([[POSITION_NOISE], [VELOCITY_NOISE]], (count, 1, 3))
        self._steps = 0

        self.positions: Floats = self._poses[:, :3]
        self.orientations: Floats = self._poses[:, 3:]  # w, x, y, z; body x forward and z up
        self.velocities: Floats = self._twists[:, :3]
        self.rates: Floats = self._twists[:, 3:]  # rad/s, in the body frame
        self.measured_positions: Floats = np.zeros((count, 3))
        self.measured_velocities: Floats = np.zeros((count, 3))
        self.motors_on: NDArray[np.bool_] = self._vehicles["motors_on"]  # may be written
        self.ground: Floats = self._vehicles["ground"]  # m; may be written
        self.wind: Floats = self._vehicles["wind"]  # m/s at each vehicle; may be written
        self.bias: Floats = self._vehicles["bias"]  # m of error in each estimate; may be written

        self.motors_on[:] = flying
        self.positions[:] = self._setpoints[:, 0, 0] = starts
        self._measure(self._noise(1)[0])

    @property
    def time(self) -> float:
        """Seconds simulated so far."""
        return self._steps * STEP

    @property
    def on_ground(self) -> NDArray[np.bool_]:
        """Which vehicles rest on the ground."""
        return self.positions[:, 2] <= self._vehicles["ground"] + 1e-6

    def command(self, robot: int, setpoint: ArrayLike, age: float = 0.0) -> None:
        """Give a vehicle the setpoint that `advance` follows, valid `age` seconds ago.

        Its rows (4, 3) are position, velocity, acceleration and jerk. It is extrapolated for up to
        0.1 s; then the vehicle stops there. An axis whose position is NaN keeps its velocity, and
        any other NaN counts as zero.
        """
        self._setpoints[robot, 0] = setpoint
        self._ages[robot] = age

    def advance(self, duration: float) -> None:
        """Follow the commanded setpoints for some seconds, rounded to whole steps of 5 ms."""
        noise = self._noise(round(duration / STEP) + 1)
        for sample in noise[:-1]:
            self._step(self._setpoints, 0, sample)
            self._ages += STEP
        self._measure(noise[-1])

    def follow(self, traces: Floats) -> None:
        """Fly along (n, ticks, 4, 3) setpoints, one for the end of each 1 ms tick.

        `ticks` is a multiple of 5. The last setpoints stay in force, as if commanded.
        """
        count, ticks = traces.shape[:2]
        if count != len(self._vehicles) or ticks % TICKS_PER_STEP or traces.shape[2:] != (4, 3):
            raise ValueError(f"traces of shape {traces.shape} do not fit the vehicles and the step")
        noise = self._noise(ticks // TICKS_PER_STEP + 1)
        self._ages[:] = -TICK
        for tick, sample in zip(range(0, ticks, TICKS_PER_STEP), noise, strict=False):
            self._step(traces, tick, sample)
        self._setpoints[:, 0] = traces[:, -1]
        self._ages[:] = 0.0
        self._measure(noise[-1])

    def _step(self, traces: Floats, tick: int, noise: Floats) -> None:
        drive(self._vehicles, self._poses, self._twists, self._forces, traces, tick, noise)
        mujoco.mj_step(self._model, self._data)
        self._steps += 1

    def _noise(self, samples: int) -> Floats:
        return self._random.standard_normal((samples, *self._noise_scale.shape)) * self._noise_scale

    def _measure(self, noise: Floats) -> None:
        np.add(self.positions + self.bias, noise[:, 0], out=self.measured_positions)
        np.add(self.velocities, noise[:, 1], out=self.measured_velocities)
