"""What the scripted faults have made of each robot, as the monitor sees it."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.formats.scenario_types import LAST_MINUTE, UNSTEERED, Fault
from multiexplore_ros.sim import _airspace as airspace
from multiexplore_ros.sim._autopilot import FAILSAFE_SPEED
from multiexplore_ros.sim._terrain import DOWN
from multiexplore_ros.sim.rules import REJOIN_TIME
from multiexplore_ros.vehicles.phases import Phase

if TYPE_CHECKING:
    from multiexplore_ros.core.vectors import Floats
    from multiexplore_ros.formats.scenario import Scenario

EMPTY = "battery_empty"  # not scripted: it follows a low_battery
TEXTS = {
    "crash": "crashed",
    "radio_lost": "lost its radio",
    "low_battery": "has a minute of battery left",
    "failsafe": "was taken over by its failsafe",
    "controller_lost": "lost its controller",
    "pose_lost": "lost its position",
}
_OVERRIDDEN = Phase.OVERRIDDEN.value
_RESTING = {phase.value for phase in (Phase.GROUNDED, Phase.ARMING, Phase.LANDED)}


class Roster:
    """Masks over the robots, which `advance` keeps up to date."""

    def __init__(self, scenario: Scenario) -> None:
        count, flight, world = len(scenario.robots), scenario.flight, scenario.world
        self.members, self.present, self.steered = np.ones((3, count), bool)
        self.fixed = np.array([spec.fixed for spec in scenario.robots])
        self.blocked_until = -math.inf  # s; until then, one that has left may be in the way
        self._adrift, self._windy = np.zeros(count, bool), scenario.conditions.wind > 0
        lows = [fault for fault in scenario.faults if fault.kind == "low_battery"]
        empties = [Fault(EMPTY, fault.robot, fault.at + LAST_MINUTE) for fault in lows]
        self._coming = deque(sorted([*scenario.faults, *empties], key=lambda fault: fault.at))
        speed = min(flight.landing_speed, scenario.parameters.cruise_speed, FAILSAFE_SPEED)
        descent = float(world.high[2] - world.low[2]) / speed
        wait = max(flight.isolation_patience + flight.handover_time, LAST_MINUTE)
        self._leaving_time = wait + descent + REJOIN_TIME

    def advance(self, t: float) -> Iterator[Fault]:
        """The faults that have struck since the last call."""
        while self._coming and self._coming[0].at <= t:
            kind, robot, at, _ = fault = self._coming.popleft()
            if kind in TEXTS:
                self.members[robot], self.blocked_until = False, at + self._leaving_time
            self.present[robot] &= kind != "crash"
            self.steered[robot] &= kind != "crash" and kind not in UNSTEERED
            self._adrift[robot] |= kind == "pose_lost" and self._windy
            yield fault

    def states(self, heights: Floats, roles: Sequence[str]) -> NDArray[np.int64]:
        """What each vehicle is doing, from its height above the surface and its label."""
        states = np.where(self.steered, airspace.STEERED, airspace.UNSTEERED)
        if _OVERRIDDEN in roles:
            states[[role == _OVERRIDDEN for role in roles]] = airspace.UNSTEERED
        states[self._adrift] = airspace.ADRIFT
        states[heights <= DOWN] = airspace.STANDING
        states[~self.present | np.isnan(heights)] = airspace.ABSENT
        return states


def reported_heights(heights: Floats, roles: Sequence[str]) -> Floats:
    """A measured height may be metres off, so a robot that says it stands is believed.

    Where a silent one was last seen is not where it is.
    """
    heights = np.where([role in _RESTING for role in roles], 0 * heights, heights)
    return np.where([role == "silent" for role in roles], math.nan, heights)
