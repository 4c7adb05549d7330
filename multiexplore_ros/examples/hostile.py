"""A policy that tries to break every limit, to put the guard to the test.

    multiexplore campaign --study missions --trials 4 --out study \\
        --policy multiexplore_ros.examples.hostile:Hostile

It visits no targets, so its missions end as stuck. What counts is that they have no violations.
"""

from __future__ import annotations

import numpy as np

from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.policies import Policy, View, Wish
from multiexplore_ros.core.team import UPDATE_PERIOD
from multiexplore_ros.core.vectors import Floats

MOOD_TIMES = (0.5, 6.0)  # s
FORCE = 100.0  # m/s², far more than any vehicle has
LIE_SHARE = 0.3  # of the moods, in which it tells its neighbours the opposite of what it does


class Hostile(Policy):
    """Switches between its moods at random. The same robot always has the same ones."""

    def __init__(self, parameters: Parameters) -> None:
        super().__init__(parameters)
        self._random: np.random.Generator | None = None
        self._moods = (self._ram_robot, self._fly_under, self._ram_wall, self._flee, self._bolt)
        self._mood, self._left, self._lies, self._heading = self._moods[0], 0.0, False, np.zeros(3)

    def wish(self, view: View) -> Wish:
        random = self._random = self._random or np.random.default_rng(view.robot)
        self._left -= UPDATE_PERIOD
        if self._left <= 0:
            self._mood = self._moods[random.integers(len(self._moods))]
            self._left, self._lies = random.uniform(*MOOD_TIMES), random.random() < LIE_SHARE
            self._heading = random.normal(size=3) * (1.0, 1.0, 0.4)
        way = self._mood(view)
        way = way / max(float(np.linalg.norm(way)), 1e-9)
        told = self.parameters.speed_limit * (-way if self._lies else way)
        return Wish(told, FORCE * way, drag=0.0, demand=1.0)

    def _bolt(self, view: View) -> Floats:
        """Straight on, as far as the geofence."""
        return self._heading

    def _ram_robot(self, view: View) -> Floats:
        others = view.others
        if len(others) == 0:
            return self._heading
        return np.array(others["position"][others["distance"].argmin()] - view.position)

    def _fly_under(self, view: View) -> Floats:
        return self._ram_robot(view) - np.array([0.0, 0.0, 1.2 * self.parameters.separation])

    def _flee(self, view: View) -> Floats:
        others = view.others
        if len(others) == 0:
            return self._heading
        return np.array(view.position - others["position"].mean(axis=0))

    def _ram_wall(self, view: View) -> Floats:
        """Down the slope of the clearance."""
        reach, here = 2 * self.parameters.sensing_range, view.position
        around = np.array([view.world.clearance(here + step, reach) for step in 0.01 * np.eye(3)])
        slope = around - view.world.clearance(here, reach)
        return -slope if slope.any() else self._heading
