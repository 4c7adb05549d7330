"""The interface of a policy, and how one is found."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from multiexplore_ros.core._plugins import find_class
from multiexplore_ros.core._records import dtype_of
from multiexplore_ros.core.declaration import SettingError
from multiexplore_ros.core.parameters import _FAITHFUL
from multiexplore_ros.core.policies._scene import Scene
from multiexplore_ros.core.team import Role
from multiexplore_ros.core.vectors import ZERO, Floats, Records, Vec

if TYPE_CHECKING:
    from multiexplore_ros.core.parameters import Parameters
    from multiexplore_ros.core.world.world import World

_GROUP = "multiexplore_ros.policies"
_BUILT_IN = {
    "default": "multiexplore_ros.core.policies.default:DefaultPolicy",
    "paper": "multiexplore_ros.core.policies.paper:PaperPolicy",
}
_SCENE = dtype_of(Scene)


class Wish(NamedTuple):
    """What a robot would like until the next update. `Wish(velocity)` is all that most need.

    At each tick the virtual point feels force + drag × (velocity − its own velocity), and the
    paper's two forces in the shares given.
    """

    velocity: Vec | Floats = ZERO  # m/s; the neighbours are told, and make room for it
    force: Vec | Floats = ZERO  # m/s²
    drag: float | None = None  # 1/s; k_v + B if None
    travel: float = 0.0  # ρ: the share of f_travel, if the robot has a path
    anchor: float = 0.0  # the share of f_anchor, if it is an anchor
    demand: float = 0.0  # from 0 to 1: how much it asks its parent for slack


class View:
    """What one robot believes, in the frame `map`. It is a copy, made anew before each wish."""

    def __init__(self, world: World) -> None:
        self.world = world
        self._scene = cast("Any", np.zeros(1, _SCENE))
        self._fields: Any = self._scene[0]

    @property
    def robot(self) -> int:
        return int(self._fields["robot"])

    @property
    def role(self) -> Role:
        return Role(self._fields["role"])

    @property
    def position(self) -> Floats:
        """Of the virtual point."""
        return np.array(self._fields["point"])

    @property
    def velocity(self) -> Floats:
        return np.array(self._fields["velocity"])

    @property
    def margin(self) -> float:
        """What the guard adds to each limit, in m."""
        return float(self._fields["margin"])

    @property
    def target(self) -> Floats | None:
        return np.array(self._fields["target"]) if self._fields["has_target"] else None

    @property
    def leads(self) -> bool:
        """Whether the team is to follow this robot: it is the prime, or seeks a lost member."""
        return bool(self._fields["lead"])

    @property
    def travel(self) -> Floats:
        """The velocity that follows the planner's path; zero if there is none."""
        return np.array(self._fields["travel"])

    @property
    def connectivity(self) -> Floats:
        """f^λ, in m/s²."""
        return np.array(self._fields["connectivity"])

    @property
    def lambda2(self) -> float:
        return float(self._fields["lambda2"])

    @property
    def prime_efficiency(self) -> float:
        """The estimate of the prime's Λ."""
        return float(self._fields["prime_efficiency"])

    @property
    def others(self) -> Records:
        """One row for each robot nearby; docs/extending.md lists the fields."""
        return np.array(self._fields["others"][: self._fields["count"]])


class Policy(ABC):
    """One robot's law of motion. It is asked 25 times a second, during the mission only."""

    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters

    @abstractmethod
    def wish(self, view: View) -> Wish:
        """What this robot would like to do now."""


def _refuse_faithful(name: str) -> None:
    if name == _FAITHFUL:
        raise SettingError(
            "policy",
            "`faithful` reads every robot's true state and has no guard, so only `multiexplore "
            "sim` and `campaign` fly it. Use `default`, or `paper` for its forces under the guard",
        )


def find_policy(name: str) -> type[Policy]:
    """The class for `default`, `paper`, an entry point's name, or `module:Class`."""
    _refuse_faithful(name)
    try:
        found = find_class("policy", name, _GROUP, _BUILT_IN)
    except ModuleNotFoundError as error:
        raise SettingError("policy", f"{name} needs the module {error.name!r}") from None
    if not issubclass(found, Policy) or found.__abstractmethods__:
        raise SettingError("policy", f"{name} must be a subclass of Policy that defines `wish`")
    return found
