"""One robot's motion controller. The nodes and the simulator run this same object."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity.beacon import BEACON
from multiexplore_ros.core.connectivity.gate import in_contact
from multiexplore_ros.core.connectivity.inbox import MAX_COORDINATE, MAX_SPEED, receive
from multiexplore_ros.core.connectivity.membership import assembled, list_members
from multiexplore_ros.core.connectivity.network import DROP_REASONS, LONG_AGO, reset_network
from multiexplore_ros.core.control.motion import STATE
from multiexplore_ros.core.control.reference_filter import transition_matrix
from multiexplore_ros.core.control.tick import advance
from multiexplore_ros.core.control.update import shadow, update
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.gains import filter_poles, pack_gains
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.planning.path import COLUMNS, Path, closest_arc
from multiexplore_ros.core.team import (
    MAX_ROBOTS,
    MEMBER,
    TICK,
    Directive,
    Identity,
    Mode,
    Situation,
    Telemetry,
)
from multiexplore_ros.core.vectors import Floats, Records, Vec, norm, store, vec
from multiexplore_ros.core.world.tree import Obstacles
from multiexplore_ros.core.world.world import World, as_vec

_NO_PATH = np.zeros((2, COLUMNS))
_NO_TRACE = np.zeros((0, 4, 3))


class Controller:
    """Turns directives, odometry and beacons into setpoints and beacons.

    Call `update` every UPDATE_PERIOD and `advance` in between. Time is the count of ticks, so no
    clock is read and none has to agree with another robot's. One thread may call `advance` while
    another calls the rest.
    """

    def __init__(
        self, identity: Identity, parameters: Parameters, world: World, position: Vec | Floats
    ) -> None:
        if not 0 <= identity.robot < MAX_ROBOTS or identity.team_size > MAX_ROBOTS:
            raise InputError(f"a team has at most {MAX_ROBOTS} robots, with ids from 0")
        self.identity, self.parameters = identity, parameters
        self._state = np.zeros(1, STATE)
        self._gains, self._motion, self._network = self._state[0]
        self._state["gains"] = pack_gains(parameters)
        reset_network(self._network, identity)
        motion = self._motion
        motion["transition"] = transition_matrix(filter_poles(parameters), TICK)
        motion["vehicle"] = _finite(position, "position")
        motion["fixed"], motion["leeway"] = identity.fixed, 1.0
        motion["updated"] = motion["pilot_until"] = LONG_AGO
        motion["margin"] = parameters.tracking_margin
        shadow(self._gains, motion)
        self.setpoint: Floats = motion["setpoint"]  # position, velocity, acceleration, jerk
        self._neighbours, self._dropped = self._network["neighbours"], self._network["dropped"]
        self._weights, self._held = self._network["peers"]["weight"], self._network["peers"]["held"]
        self._matrix = np.empty((MAX_ROBOTS, MAX_ROBOTS + 8))  # rows off a power of two cache well
        self._outbox = np.zeros(1, BEACON)
        self._members = np.zeros(MAX_ROBOTS, MEMBER)
        self._masks = np.zeros((2, MAX_ROBOTS // 8), np.uint8)
        self._table = _NO_PATH
        self._mode = Mode.PASSIVE
        self.set_world(world)
        self.set_directive(Directive())

    @property
    def mode(self) -> Mode:
        return self._mode

    @property
    def tracking_error(self) -> float:
        """Distance in m between the vehicle and its setpoint, at the last update."""
        return float(self._motion["tracking_error"])

    @property
    def beacon_due(self) -> bool:
        """Whether the beacon of the last update needs sending."""
        return True

    @property
    def beacon_size(self) -> int:
        """The bytes of that beacon as a message."""
        return BEACON.itemsize

    def set_world(self, world: World) -> None:
        """Use a new map from the next update on."""
        self._obstacles, self._fence = world.obstacles, np.array([world.low, world.high], float)

    def set_mode(self, mode: Mode, goal: Vec | Floats | None = None, speed: float = 0.0) -> None:
        """TRANSFER and LANDING fly to `goal` at `speed` m/s, or else at half the cruise speed."""
        if self._mode == Mode.PASSIVE:
            shadow(self._gains, self._motion)
        self._motion["goal"] = self._motion["point"] if goal is None else _finite(goal, "goal")
        self._motion["goal_speed"] = speed if speed > 0 else self.parameters.cruise_speed / 2
        self._motion["mode"] = self._mode = Mode(mode)

    def set_directive(self, directive: Directive) -> None:
        """Take the planner's order, which counts in Mode.MISSION."""
        motion, path = self._motion, directive.path
        if directive.target is not None:
            motion["target"] = _finite(directive.target, "target")
        motion["has_target"] = directive.target is not None
        motion["role"], motion["lead"] = directive.role, directive.lead
        speed = (
            directive.cruise_speed if directive.cruise_speed > 0 else self._gains["cruise_speed"]
        )
        motion["cruise_speed"] = min(speed, self._gains["top_speed"])
        motion["has_path"] = path is not None
        if path is None and motion["gain"] > 0:  # brake until the next update
            motion["gain"], motion["drag"] = 0.0, self._gains["velocity_gain"]
        elif path is not None and path.table is not self._table:
            self._table, motion["arc"] = (
                path.table,
                closest_arc(path.table, as_vec(motion["point"])),
            )

    def pilot(self, velocity: Vec | Floats) -> None:
        """Let an operator fly this robot, if it is an anchor, for the next pilot_timeout."""
        self._motion["pilot_velocity"] = _finite(velocity, "velocity")
        self._motion["pilot_until"] = self._network["now"] + self.parameters.pilot_timeout

    def observe(self, position: Floats, velocity: Floats, age: float = 0.0) -> None:
        """Take the vehicle's state as measured `age` seconds ago. An absurd one is ignored."""
        _observe(self._state, position, velocity, float(age))

    def shift(self, jump: Vec | Floats) -> None:
        """The vehicle's estimate has jumped: move the setpoint with it, so that it stays put."""
        offset = np.array(_finite(jump, "jump"))
        self._motion["point"] += offset
        self._motion["setpoint"][0] += offset

    def receive(self, beacons: Records, chosen: NDArray[np.int64] | None = None) -> None:
        """Take BEACON records off the radio: all of them, or those with the indices `chosen`."""
        if chosen is None:
            chosen = np.arange(len(beacons))
        _receive(self._state, self._obstacles, beacons, chosen)

    def update(self) -> Records:
        """The slow step. Returns the beacon to broadcast, which the next call overwrites."""
        update(self._state, self._obstacles, self._fence, self._table, self._matrix, self._outbox)
        return self._outbox

    def advance(self, ticks: int, trace: Floats | None = None) -> None:
        """Run ticks of 1 ms, and write the setpoint after each to `trace` (ticks, 4, 3)."""
        trace = _NO_TRACE if trace is None else trace
        advance(self._state, self._table, ticks, trace)

    def situation(self) -> Situation:
        """What the planner needs to know."""
        count, point, vehicle, margin, piloted, whole = _situation(
            self._state, self._members, self._masks
        )
        masks, size = self._masks.tobytes(), MAX_ROBOTS // 8
        present = int.from_bytes(masks[:size], "little")
        missing = int.from_bytes(masks[size:], "little")
        members = np.frombuffer(self._members[:count].tobytes(), MEMBER)  # a fast, read-only copy
        return Situation(
            self._mode, point, vehicle, margin, piloted, whole, present, missing, members
        )

    def telemetry(self) -> Telemetry:
        """What people may want to watch."""
        virtual, point, values, parent, count = _telemetry(self._state)
        neighbours = self._neighbours[:count]
        links = (
            tuple(neighbours.tolist()),
            tuple(self._weights[neighbours].tolist()),
            tuple(self._held.nonzero()[0].tolist()),
        )
        dropped = dict(zip(DROP_REASONS, self._dropped.tolist(), strict=True))
        return Telemetry._make((virtual, point, *values, parent, *links, dropped))


def warm_up() -> None:
    """Compile every kernel that a controller calls, or load it from the cache."""
    parameters, start, end = Parameters(), (1.0, 1.0, 1.0), (2.0, 1.0, 1.0)
    world = World(((0.0, 0.0, 0.0), (4.0, 4.0, 4.0)))
    controller = Controller(Identity(0, 1), parameters, world, start)
    controller.set_directive(Directive(path=Path(np.linspace(start, end, 4)), target=end))
    controller.observe(np.array(start), np.zeros(3))
    controller.receive(controller.update())
    controller.advance(1)
    controller.situation()
    controller.telemetry()
    in_contact(world, parameters, start, end)


def _finite(values: Vec | Floats, name: str) -> Vec:
    x, y, z = as_vec(values)
    if not math.hypot(x, y, z) < MAX_COORDINATE:
        raise InputError(f"the {name} ({x}, {y}, {z}) is not a usable vector")
    return (x, y, z)


@kernel
def _receive(
    state: Records, obstacles: Obstacles, beacons: Records, chosen: NDArray[np.int64]
) -> None:
    vehicle = vec(state[0].motion.vehicle)
    for index in chosen:
        receive(state[0].network, state[0].gains, obstacles, vehicle, beacons[index])


@kernel
def _observe(state: Records, position: Floats, velocity: Floats, age: float) -> None:
    motion = state[0].motion
    if norm(vec(position)) < MAX_COORDINATE and norm(vec(velocity)) < MAX_SPEED and abs(age) < 60:
        store(motion.vehicle, vec(position))
        store(motion.vehicle_velocity, vec(velocity))
        motion.vehicle_age, motion.observed = max(age, 0.0), True


@kernel
def _situation(
    state: Records, members: Records, masks: NDArray[np.uint8]
) -> tuple[int, Vec, Vec, float, bool, bool]:
    network, motion = state[0].network, state[0].motion
    count = list_members(network, members, masks)
    point, vehicle = vec(motion.point), vec(motion.vehicle)
    return count, point, vehicle, motion.margin, motion.piloted, assembled(network)


@kernel
def _telemetry(state: Records) -> tuple[Vec, Vec, Any, int, int]:
    """The first fields of Telemetry, in its order, and the number of neighbours."""
    network, motion = state[0].network, state[0].motion
    values = (
        network.estimate.lambda2,
        network.estimate.fiedler[network.robot],
        motion.efficiency,
        motion.prime_efficiency,
        motion.alignment,
        motion.gain,
        motion.tracking_error,
        motion.margin,
        network.now - max(network.last_heard, 0.0),
    )
    virtual = vec(motion.virtual_point) if motion.decoupled else vec(motion.point)
    return virtual, vec(motion.point), values, network.tree.parent, network.neighbour_count
