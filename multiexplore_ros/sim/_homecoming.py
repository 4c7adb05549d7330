"""What the simulated operator does once the mission is over, in one process or as a node."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Protocol

import numpy as np

from multiexplore_ros.sim.monitor import FINISHED
from multiexplore_ros.vehicles.phases import Phase

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from multiexplore_ros.core.vectors import Floats
    from multiexplore_ros.formats.scenario import Scenario
    from multiexplore_ros.sim.mission import Mission

GROUND_TIMEOUT = 30.0  # s for the pre-flight checks to pass, once every robot is heard
FLIGHT_TIMEOUT = 120.0  # s for a take-off or a landing, on top of the climb or the descent
SETTLED_SPEED = 0.1  # m/s
SETTLING_TIME = 3.0  # s at most

# In any other phase a robot is with the team, and the log gives its role.
APART = frozenset(
    phase.value
    for phase in (
        Phase.STARTING, Phase.GROUNDED, Phase.ARMING, Phase.TAKING_OFF,
        Phase.LANDING, Phase.LANDED, Phase.OVERRIDDEN, Phase.STOPPED,
    )
)  # fmt: skip


class Bodies(Protocol):
    """The true state of the vehicles, one row for each robot."""

    @property
    def time(self) -> float: ...
    @property
    def positions(self) -> Floats: ...
    @property
    def motors_on(self) -> NDArray[np.bool_]: ...
    @property
    def down(self) -> NDArray[np.bool_]: ...


def vertical_timeout(scenario: Scenario, speed: float) -> float:
    """Seconds that a whole team's take-off or landing may take, at `speed` m/s."""
    height = float(scenario.world.high[2] - scenario.world.low[2])
    return FLIGHT_TIMEOUT + height / min(speed, scenario.parameters.cruise_speed)


class Homecoming:
    """Waits for a team that goes home by itself, for as long as it gets nearer; else lands it.

    Call `update` in every step until it is true, and command a landing while `landing` is.
    """

    def __init__(
        self, scenario: Scenario, mission: Mission, aircraft: Bodies, pads: Floats, ending: str
    ) -> None:
        self._scenario, self._mission, self._aircraft = scenario, mission, aircraft
        self._pads, self._nearest = pads, math.inf
        self._since = aircraft.time  # of the last progress, or of the command to land
        self.landing = ending != FINISHED or scenario.flight.finish != "home"
        mission.monitor.dismiss()

    def land(self) -> None:
        """Stop waiting for the team to come home."""
        if not self.landing:
            self.landing, self._since = True, self._aircraft.time

    def update(self) -> bool:
        """Whether the sortie is over: all are down, or there is no use in waiting."""
        monitor, now = self._mission.monitor, self._aircraft.time
        if monitor.is_recovering:
            self._since = now
        if not self.landing:
            self._await_return(now)
        timeout = vertical_timeout(self._scenario, self._scenario.flight.landing_speed)
        return bool(self._aircraft.down.all()) or (self.landing and now - self._since > timeout)

    def _await_return(self, now: float) -> None:
        monitor = self._mission.monitor
        away = float(np.linalg.norm(self._aircraft.positions - self._pads, axis=1).mean())
        if away < self._nearest - self._scenario.parameters.separation / 4:
            self._nearest, self._since = away, now
        elif now - self._since > monitor.patience:
            late = np.flatnonzero(self._aircraft.motors_on).tolist()
            monitor.fail("not home", late, f"came no nearer for {now - self._since:.0f} s")
            self.land()
