"""One robot's motion controller. The nodes and the simulator run this same object."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core._act import act
from multiexplore_ros.core._between import (
    run_ticks,
    shadow_vehicle,
    shift_setpoint,
    slow_for_pose,
    take_beacons,
    take_pose,
)
from multiexplore_ros.core._perceive import perceive
from multiexplore_ros.core._state import STATE
from multiexplore_ros.core._telemetry import (
    GAUGES,
    OUTLINE,
    first_difference,
    lone_reach,
    read_gauges,
    read_outlines,
    situations,
    telemetry,
)
from multiexplore_ros.core.connectivity._inbox import MAX_COORDINATE
from multiexplore_ros.core.connectivity._network import DROP_REASONS, LONG_AGO, reset_network
from multiexplore_ros.core.connectivity.beacon import BEACON
from multiexplore_ros.core.connectivity.gate import in_contact
from multiexplore_ros.core.control.reference_filter import transition_matrix
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.gains import filter_poles, pack_gains
from multiexplore_ros.core.parameters import POLICIES, Parameters
from multiexplore_ros.core.planning.path import COLUMNS, Path, closest_arc
from multiexplore_ros.core.policies._scene import LARGEST_WISH, REPLY
from multiexplore_ros.core.policies.base import View, find_policy
from multiexplore_ros.core.team import (
    MAX_ROBOTS,
    MEMBER,
    MISSING_AGE,
    NOBODY,
    TICK,
    Directive,
    Errand,
    Identity,
    Mode,
    Sign,
    Situation,
    Telemetry,
)
from multiexplore_ros.core.vectors import (
    ZERO,
    Floats,
    Records,
    Vec,
)
from multiexplore_ros.core.world.world import World, as_vec

_NO_PATH = np.zeros((2, COLUMNS))
_NO_TRACE = np.zeros((1, 0, 4, 3))
_ONLY_ROW, _WHOLE = np.array([0]), np.array([0, 1 << 40])  # the second: bounds that take in all
_PLANNERS_SIGNS = sum(sign for sign in Sign if Sign.BUSY <= sign <= Sign.READY)
_FOOTING = 0.6  # of R_o: obstacles that stand no higher than this over a pad are part of it
_SLOWEST_DESCENT = 0.3  # m/s; PX4 lands at 0.7, and crawls the last metre at this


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
        self.errand = Errand.WORK  # these two are passed on to the planner
        self.endurance = math.inf
        self.policy_problem = ""  # why the policy's last wish was not taken
        self._policy, self._view = find_policy(parameters.policy)(parameters), View(world)
        self._trusted = parameters.policy in POLICIES  # not to write to its view
        scene = self._view._scene
        self._lodge(
            np.zeros(1, STATE), np.zeros_like(scene), np.zeros(1, REPLY), np.zeros(1, BEACON)
        )
        state = self._state[0]
        state["gains"] = state["soft"] = self._scene["gains"] = pack_gains(parameters)
        self._drag = float(self._gains["velocity_gain"])
        reset_network(self._network, identity)
        self._network["peers"]["margin"][identity.robot, 0] = parameters.tracking_margin
        self._body["transition"] = transition_matrix(filter_poles(parameters), TICK)
        self._tracking["position"] = _finite(position, "position")
        self._orders["pilot_until"] = state["limits"]["made"] = LONG_AGO
        self._orders["floor"] = -math.inf
        shadow_vehicle(self._state)

        self._matrix = np.empty((MAX_ROBOTS, MAX_ROBOTS + 8))  # rows off a power of two cache well
        self._members = np.zeros(MAX_ROBOTS, MEMBER)
        self._outline: Any = np.zeros(1, OUTLINE)
        self._gauges: Any = np.zeros(1, GAUGES)
        self._table, self._mode, self._signs = _NO_PATH, Mode.PASSIVE, 0
        self._home: Vec | None = None
        self._pads = np.zeros((0, 2, 2))
        self._condition: tuple[object, ...] = ()
        self.set_condition()
        self.expect_landings(60.0, _SLOWEST_DESCENT)
        self.set_world(world)
        self.set_directive(Directive())

    def _lodge(self, states: Any, scenes: Any, replies: Any, outbox: Any) -> None:
        """Keep everything in these arrays of one row each."""
        self._state, self._scene, self._reply, self._outbox = states, scenes, replies, outbox
        if self._trusted:
            self._view._scene, self._view._fields = scenes, scenes[0]
        state = states[0]
        self._gains, self._orders, self._body = state["gains"], state["orders"], state["body"]
        self._network, self._tracking = state["network"], state["tracking"]
        self.setpoint: Floats = self._body["setpoint"]  # position, velocity, acceleration, jerk
        self._neighbours, self._dropped = self._network["neighbours"], self._network["dropped"]
        self._weights, self._held = self._network["peers"]["weight"], self._network["peers"]["held"]
        self._sent, self._solitude = state["sent"], state["solitude"]

    @property
    def mode(self) -> Mode:
        return self._mode

    @property
    def signs(self) -> int:
        """Those of the planner's last directive."""
        return self._signs

    @property
    def tracking_error(self) -> float:
        """Distance in m between the vehicle and its setpoint, at the last update."""
        return float(self._tracking["error"])

    @property
    def beacon_due(self) -> bool:
        """Whether the last update wrote a new beacon. Every second one does."""
        return bool(self._sent["size"])

    @property
    def beacon_size(self) -> int:
        """The bytes of the last beacon on the wire."""
        return int(self._sent["last_size"])

    @property
    def unanswered_for(self) -> float:
        """Seconds since a teammate last showed that it hears this robot; 0 if none flies."""
        return float(self._solitude["duration"])

    # What it is told

    def set_world(self, world: World) -> None:
        """Use a new map from the next update on."""
        self._world, self._view.world = world, world if self._trusted else copy.deepcopy(world)
        self._obstacles, self._orders["fence"] = world.obstacles, (world.low, world.high)
        self._list_zones()

    def _list_zones(self) -> None:
        world = self._world
        self._zones = np.concatenate([world.landing_zones, world.no_landing_zones, self._pads])

    def set_home(self, home: Vec, pads: Sequence[Vec] = ()) -> None:
        """Where it hovers over its own pad, and where the other robots have theirs."""
        self._home = self._orders["home"] = _finite(home, "home")
        self._orders["has_home"] = True
        centres = np.array(pads, float).reshape(-1, 1, 3)[:, :, :2]
        self._pads = centres + self.parameters.separation * np.array([[-1.0], [1.0]])
        self._list_zones()

    def spare_pads(self, pads: Sequence[Vec]) -> None:
        """Others will land on these, so this robot should not idle above them."""
        berths = self._state[0]["berths"]
        berths["pads"][: len(pads)] = np.array(pads, float).reshape(-1, 3)[:, :2]
        berths["pad_count"] = len(pads)

    def expect_landings(self, linger: float, speed: float) -> None:
        """A teammate that hears nobody hovers for `linger` s, and then lands at `speed` m/s."""
        berths = self._state[0]["berths"]
        berths["linger"], berths["descent"] = linger, min(speed, _SLOWEST_DESCENT)

    def set_digests(self, digests: Sequence[int]) -> None:
        """Up to four 16-bit checksums that teammates must share. A zero matches any."""
        self._network["beacons"]["digests"][self.identity.robot, : len(digests)] = digests

    def set_condition(
        self, grounded: bool = False, lost: bool = False, error: tuple[float, float] = (0.0, 0.0)
    ) -> None:
        """Whether the vehicle stands, or has lost its position; and its σ, level and in height."""
        if (grounded, lost, error) != self._condition:
            self._condition = (grounded, lost, error)
            signs = Sign.FIXED * self.identity.fixed | Sign.GROUNDED * grounded | Sign.LOST * lost
            self._orders["condition"] = signs
            most = self.parameters.sensing_range
            level, height = (each if 0 <= each < most else most for each in error)
            self._tracking["level_error"], self._tracking["height_error"] = level, height

    def set_mode(self, mode: Mode, goal: Vec | Floats | None = None, speed: float = 0.0) -> None:
        """TRANSFER and LANDING fly to `goal` at `speed` m/s, or else at half the cruise speed."""
        orders, point = self._orders, self._body["point"]
        footing = _FOOTING * self.parameters.obstacle_clearance
        if self._mode == Mode.PASSIVE:
            shadow_vehicle(self._state)
            orders["floor"] = point[2] + footing + 4 * self._tracking["height_error"]
        orders["goal"] = point if goal is None else _finite(goal, "goal")
        if mode == Mode.LANDING and orders["goal"][2] < point[2] - 0.05:
            orders["floor"] = orders["goal"][2] + footing
        elif mode not in (Mode.TRANSFER, self._mode):
            orders["floor"] = -math.inf
        orders["goal_speed"] = speed if speed > 0 else self.parameters.cruise_speed / 2
        orders["mode"] = self._mode = Mode(mode)

    def set_directive(self, directive: Directive) -> None:
        """Take the planner's order, which counts in Mode.MISSION."""
        orders, path, drive = self._orders, directive.path, self._state[0]["drive"]
        if directive.target is not None:
            orders["target"] = _finite(directive.target, "target")
        orders["has_target"], self._heading = directive.target is not None, directive.heading
        orders["role"], orders["lead"] = directive.role, directive.lead
        orders["signs"] = self._signs = directive.signs & _PLANNERS_SIGNS
        speed = directive.cruise_speed or self.parameters.cruise_speed
        orders["cruise_speed"] = min(speed, self.parameters.cruise_speed)
        orders["has_path"] = path is not None
        if path is None and drive["travel"] > 0:  # brake until the next update
            drive["travel"], drive["drag"], drive["force"] = 0.0, self._drag, ZERO
        elif path is not None and path.table is not self._table:
            arc = closest_arc(path.table, as_vec(self._body["point"]))
            self._table, self._body["arc"] = path.table, arc

    def pilot(self, velocity: Vec | Floats) -> None:
        """Let an operator fly this robot, if it is an anchor, for the next pilot_timeout."""
        self._orders["pilot_velocity"] = _finite(velocity, "velocity")
        self._orders["pilot_until"] = self._network["now"] + self.parameters.pilot_timeout

    def observe(self, position: Vec | Floats, velocity: Vec | Floats, age: float = 0.0) -> None:
        """Take the vehicle's state as measured `age` seconds ago. An absurd one is ignored."""
        take_pose(self._state, as_vec(position), as_vec(velocity), float(age))

    def _heed(self, position: Vec, ticks: int) -> None:
        """Between updates, slow down at once for a vehicle that is at `position` after `ticks`."""
        slow_for_pose(self._state, position, ticks * TICK)

    def shift(self, jump: Vec | Floats) -> None:
        """The vehicle's estimate has jumped: move the setpoint with it, so that it stays put."""
        shift_setpoint(self._state, _finite(jump, "jump"))

    def receive(self, beacons: Records, chosen: NDArray[np.int64] | None = None) -> None:
        """Take BEACON records off the radio: all of them, or those with the indices `chosen`."""
        if beacons.dtype is not BEACON and beacons.dtype != BEACON:
            self._dropped[DROP_REASONS.index("protocol")] += len(beacons)
            return
        chosen = np.arange(len(beacons)) if chosen is None else chosen
        take_beacons(self._state, _ONLY_ROW, beacons, chosen, _WHOLE)

    # Its steps

    def update(self) -> Records:
        """The slow step. Returns the beacon to broadcast, which a later call overwrites."""
        state, scene, reply, obstacles = self._state, self._scene, self._reply, self._obstacles
        perceive(
            state, _ONLY_ROW, scene, reply, obstacles,
            self._zones, _WHOLE, self._table, _WHOLE, self._matrix,
        )  # fmt: skip
        if reply[0]["asked"]:
            self._ask_policy()
        act(state, _ONLY_ROW, scene, reply, obstacles, self._outbox)
        return self._outbox  # type: ignore[no-any-return]

    def advance(self, ticks: int, trace: Floats | None = None) -> None:
        """Run ticks of 1 ms, and write the setpoint after each to `trace` (ticks, 4, 3)."""
        traces = _NO_TRACE if trace is None else trace[None]
        run_ticks(self._state, _ONLY_ROW, self._table, _WHOLE, ticks, traces)

    def _ask_policy(self) -> None:
        """A policy that fails, or wishes for nonsense, leaves the robot standing."""
        if not self._trusted:
            self._view._scene[:] = self._scene
        try:
            (x, y, z), (u, v, w), drag, travel, anchor, demand = self._policy.wish(self._view)
            velocity, force = (float(x), float(y), float(z)), (float(u), float(v), float(w))
            drag = self._drag if drag is None else float(drag)
            shares = (drag, float(travel), float(anchor), float(demand))
        except Exception as error:
            self.policy_problem = f"the policy failed: {error!r:.200}"
            return
        if not math.hypot(*velocity, *force, *shares) < LARGEST_WISH:
            self.policy_problem = "the policy's wish is not finite"
            return
        self.policy_problem, self._reply[0] = "", (True, True, velocity, force, *shares)

    # What it knows

    def situation(self) -> Situation:
        """What the planner needs to know."""
        count = situations(self._state, _ONLY_ROW, self._outline, self._members)
        members = np.frombuffer(self._members[:count].tobytes(), MEMBER)  # a fast, read-only copy
        return self._situation(next(read_outlines(self._outline.tobytes())), members)

    def _situation(self, outline: tuple[Any, ...], members: Records) -> Situation:
        x, y, z, u, v, w, margin, piloted, assembled, present, missing, first, end = outline
        fields = (
            self._mode, (x, y, z), (u, v, w), margin, piloted, assembled,
            int.from_bytes(present, "little"), int.from_bytes(missing, "little"),
            members[first:end], self.errand, self._home, self.endurance,
        )  # fmt: skip
        return tuple.__new__(Situation, fields)

    def telemetry(self) -> Telemetry:
        """What people may want to watch."""
        telemetry(self._state, _ONLY_ROW, self._gauges)
        (values,) = read_gauges(self._gauges.tobytes())
        neighbours = self._neighbours[: self._network["neighbour_count"]]
        links = (
            tuple(neighbours.tolist()),
            tuple(self._weights[neighbours].tolist()),
            tuple(self._held.nonzero()[0].tolist()),
        )
        dropped = dict(zip(DROP_REASONS, self._dropped.tolist(), strict=True))
        return Telemetry._make((values[:3], values[3:6], *values[6:], *links, dropped))

    def difference(self) -> tuple[int, int] | None:
        """A robot that is heard with other digests, and the index of the first that differs."""
        robot, part = first_difference(self._state)
        return None if robot == NOBODY else (robot, part)

    def grounded(self) -> list[tuple[Vec, Vec, float]]:
        """Each robot on the ground as a segment, and what this one keeps from it at its pad."""
        berths = self._state[0]["berths"]["items"][: self._network["known_count"]]
        return [(as_vec(b["a"]), as_vec(b["b"]), float(b["snug"])) for b in berths[berths["down"]]]

    def landing_reach(self) -> float:
        """How far aside this robot may move to land, in m: unheard, only as the others expect."""
        if self.unanswered_for < MISSING_AGE:
            return math.inf
        return lone_reach(self._state, self._obstacles, self._zones)


def warm_up() -> None:
    """Compile every kernel that a controller calls, or load it from the cache."""
    start, end = (1.0, 1.0, 1.0), (2.0, 1.0, 1.0)
    world = World(((0.0, 0.0, 0.0), (4.0, 4.0, 4.0)))
    for policy in POLICIES:
        controller = Controller(Identity(0, 1), Parameters(policy=policy), world, start)
        controller.set_mode(Mode.MISSION)
        controller.set_directive(Directive(path=Path(np.linspace(start, end, 4)), target=end))
        controller.observe(np.array(start), np.zeros(3))
        controller.receive(controller.update())
        if controller.policy_problem:
            raise RuntimeError(controller.policy_problem)
    controller._heed(start, 1)
    controller.advance(1)
    controller.shift(ZERO)
    controller.situation()
    controller.telemetry()
    controller.difference()
    lone_reach(controller._state, world.obstacles, controller._zones)
    in_contact(world, controller.parameters, start, end)


def _finite(values: Vec | Floats, name: str) -> Vec:
    x, y, z = as_vec(values)
    if not math.hypot(x, y, z) < MAX_COORDINATE:
        raise InputError(f"the {name} ({x}, {y}, {z}) is not a usable vector")
    return (x, y, z)
