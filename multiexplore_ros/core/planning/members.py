"""Questions that a planner asks of its controller's list of members."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from multiexplore_ros.core.team import MISSING_AGE, Mode, Presence, Role, Sign, Situation

if TYPE_CHECKING:
    from multiexplore_ros.core.vectors import Records, Vec

_MOST_SPHERES = 12  # for one column
# Plain numbers: NumPy takes eight times as long to compare with a member of an enum.
_PRESENT, _GONE = int(Presence.PRESENT), int(Presence.GONE)
_LANDING, _PASSIVE = int(Mode.LANDING), int(Mode.PASSIVE)


def robots_in(mask: int) -> list[int]:
    """The ids in a bit mask, in ascending order."""
    return [robot for robot in range(mask.bit_length()) if mask >> robot & 1]


def places(members: Records) -> list[Vec]:
    """The members' last known positions."""
    return [(x, y, z) for x, y, z in members["position"].tolist()]


def places_by_robot(members: Records) -> dict[int, Vec]:
    """The members' last known positions, by id."""
    return dict(zip(members["robot"].tolist(), places(members), strict=True))


def teammates(situation: Situation, robot: int) -> Records:
    """The present members, other than this robot."""
    members = situation.members
    return members.compress((members["presence"] == _PRESENT) & (members["robot"] != robot))


def in_role(members: Records, *roles: Role) -> Records:
    """Those that have one of these roles."""
    return members[[role in roles for role in members["role"].tolist()]]


def silent(situation: Situation) -> Records:
    """Members that fell silent in flight, and may still be in the air."""
    members = situation.members
    was_flying = (members["mode"] != _LANDING) & (members["mode"] != _PASSIVE)
    unheard = (members["presence"] != _PRESENT) & (members["age"] >= MISSING_AGE)
    return members.compress(unheard & was_flying)


def hears_nobody(situation: Situation, robot: int) -> bool:
    """Whether all other members are silent, and not because they have all landed."""
    if situation.present != 1 << robot:
        return False
    members = situation.members
    heard = (members["age"] < MISSING_AGE) & (members["robot"] != robot)
    return not np.count_nonzero(heard) and len(silent(situation)) > 0


def stations(situation: Situation) -> list[Vec]:
    """Where the team's fixed members are."""
    members = situation.members
    return places(members.compress(members["fixed"] & (members["presence"] != _GONE)))


def count_flyers(situation: Situation) -> int:
    """How many mobile robots the team still counts on."""
    members = situation.members
    return int((~members["fixed"] & (members["presence"] != _GONE)).sum())


def _showing(members: Records, sign: int) -> Records:
    """Those that show any of these signs."""
    return members.compress(members["flags"] & int(sign))


def _count_showing(members: Records, sign: int) -> int:
    return int(np.count_nonzero(members["flags"] & int(sign)))


def _landing(members: Records, within: float) -> Records:
    """Those that were landing at most `within` s ago."""
    return members.compress((members["mode"] == _LANDING) & (members["age"] < within))


def _keep_outs(situation: Situation, least: float, floor: float) -> list[tuple[Vec, float]]:
    """Spheres that cover the berths of members that cannot give way, or that are silent."""
    members, spheres = situation.members, []
    quiet = np.isin(members["robot"], silent(situation)["robot"])
    for row in members[(members["berth"] > 0) | quiet]:
        x, y, z = row["position"].tolist()
        radius = 1.15 * (row["berth"] + situation.margin) if row["berth"] else least
        down = row["flags"] & Sign.DOWN and not row["fixed"]
        radius = (
            min(radius, least + situation.margin) if down else radius
        )  # a wreck's berth is flat
        step = max(radius, (z - floor) / _MOST_SPHERES)
        count = 1 if row["flags"] & Sign.DOWN else int(max(z - floor, 0) / step) + 2
        spheres += [((x, y, z - k * step), radius) for k in range(count)]
    return spheres
