"""Questions that a planner asks of its controller's list of members."""

from __future__ import annotations

from typing import TYPE_CHECKING

from multiexplore_ros.core.team import MISSING_AGE, Mode, Presence, Role, Situation

if TYPE_CHECKING:
    from multiexplore_ros.core.vectors import Records, Vec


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
    return members[(members["presence"] == Presence.PRESENT) & (members["robot"] != robot)]


def in_role(members: Records, *roles: Role) -> Records:
    """Those that have one of these roles."""
    return members[[role in roles for role in members["role"].tolist()]]


def silent(situation: Situation) -> Records:
    """Members that fell silent in flight, and may still be in the air."""
    members = situation.members
    was_flying = (members["mode"] != Mode.LANDING) & (members["mode"] != Mode.PASSIVE)
    return members[(members["presence"] != Presence.PRESENT) & was_flying]


def hears_nobody(situation: Situation, robot: int) -> bool:
    """Whether all other members are silent, and not because they have all landed."""
    if situation.present != 1 << robot:
        return False
    others = situation.members[situation.members["robot"] != robot]
    heard = (others["presence"] != Presence.MISSING) & (others["age"] < MISSING_AGE)
    return len(silent(situation)) > 0 and not heard.any()


def stations(situation: Situation) -> list[Vec]:
    """Where the team's fixed members are."""
    members = situation.members
    return places(members[members["fixed"] & (members["presence"] != Presence.GONE)])


def count_flyers(situation: Situation) -> int:
    """How many mobile robots the team still counts on."""
    members = situation.members
    return int((~members["fixed"] & (members["presence"] != Presence.GONE)).sum())
