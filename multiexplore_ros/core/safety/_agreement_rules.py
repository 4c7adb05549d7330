"""The rules of agreement, on numbers alone. The tests explore every run of these very functions.

Of two robots, one leads: it makes numbered proposals, and the other, the follower, takes them up or
not. Each proposes or takes only terms that it keeps already and can go on keeping. The two then
obey some terms in common at every moment, whatever is lost, late, repeated or out of order.

The links that are agreed on always span the team, because each robot needs the one to its parent,
parents form no loop, and a link is let go only within one tree.
"""

from __future__ import annotations

from typing import NamedTuple

from multiexplore_ros.core.compiled import kernel


class Stand(NamedTuple):
    """A follower has seen proposals up to `seen`, and obeys number `taken`.

    The leader keeps the latest such answer that it has heard.
    """

    seen: int
    taken: int


class Label(NamedTuple):
    """Where a robot is in which tree. A robot's label only ever grows."""

    epoch: int
    root: int
    wave: int  # the root counts these, and each robot copies its parent's


@kernel
def leads(robot: int, other: int) -> bool:
    """Which of two robots proposes. Each leads about half of the others."""
    return (robot < other) == ((robot + other) % 2 == 1)


@kernel
def binds_leader(heard: Stand, number: int) -> bool:
    """The leader obeys all that the follower may obey: what it took, and what it has yet to see."""
    return number == heard.taken or number > heard.seen


@kernel
def consider(stand: Stand, number: int, acceptable: bool) -> Stand:
    """The follower's stand after a proposal. It never goes back to one that it has passed."""
    if number <= stand.seen:
        return stand
    return Stand(number, number if acceptable else stand.taken)


@kernel
def hear(heard: Stand, answer: Stand) -> Stand:
    """What the leader knows after an answer."""
    return answer if answer.seen > heard.seen else heard


@kernel
def standing(mine: Label, theirs: Label) -> int:
    """1 if their tree outranks this robot's, 0 if it is the same, −1 otherwise."""
    later = ((theirs.epoch - mine.epoch + 0x8000) & 0xFFFF) - 0x8000
    if later != 0:
        return 1 if later > 0 else -1
    return 0 if theirs.root == mine.root else (1 if theirs.root < mine.root else -1)


@kernel
def may_rely(agreed: bool, release_offered: bool) -> bool:
    """Whether a link may become the one to a parent: the other end must not be free to drop it."""
    return agreed and not release_offered


@kernel
def may_follow(mine: Label, theirs: Label, reliable: bool) -> bool:
    """Whether a robot may take a new parent. None of its descendants can have a greater label."""
    rank = standing(mine, theirs)
    return reliable and (rank > 0 or (rank == 0 and theirs.wave > mine.wave))


@kernel
def may_release(mine: Label, theirs: Label, needed: bool) -> bool:
    """Whether to offer, or accept, that a link be let go. Until a new tree has crossed it, no."""
    return not needed and standing(mine, theirs) == 0
