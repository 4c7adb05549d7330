"""Policies that do as a test says."""

from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.policies import Policy, Wish

HOSTILE = "multiexplore_ros.examples.hostile:Hostile"


class Puppet(Policy):
    law = staticmethod(lambda view: Wish())

    def wish(self, view):
        return self.law(view)


def puppets(**parameters):
    return Parameters(policy="support.policies:Puppet", **parameters)


def steer(team, robot, law):
    team.robots[robot]._policy.law = law


def push(team, robot, velocity):
    steer(team, robot, lambda view: Wish(velocity))


def chase(team, robot, quarry):
    """Ram another robot, knowing where it truly is."""
    steer(team, robot, lambda view: Wish(9 * (team.positions[quarry] - view.position)))
