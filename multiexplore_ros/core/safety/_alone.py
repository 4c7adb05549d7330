"""What a robot does when nobody answers it. The others work this out, and keep clear."""

from __future__ import annotations

from typing import Annotated

from multiexplore_ros.core._records import F64, Array, Vector
from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity._inbox import sequence_now
from multiexplore_ros.core.connectivity._membership import DEAF_TIME, unanswered_for
from multiexplore_ros.core.connectivity._network import Network, shows
from multiexplore_ros.core.gains import _Gains
from multiexplore_ros.core.safety._berths import SEARCH_REACH, SEARCH_TIME
from multiexplore_ros.core.safety._walls import RETRACE_TIME
from multiexplore_ros.core.team import MISSING_AGE, UPDATE_PERIOD, Sign
from multiexplore_ros.core.vectors import Vec, add, limit, norm, store, sub, vec

MEMORY = 64  # updates
LIKELY_HEARD = 4  # updates after its last answered news, for which others may still have heard it
EARSHOT = 0.45  # of the range: two robots this near to one place hear each other


class Solitude:
    duration: float  # s without an answer
    refuge: Vector  # where the others last heard of it
    was_lonely: bool  # and whether it then heard one robot only
    track: Annotated[Array, F64, (MEMORY, 3)]
    lonely: Annotated[Array, "u1", MEMORY]


@kernel
def note_answers(network: Network, solitude: Solitude, point: Vec) -> int:
    """Returns the signs that tell the others how well this robot is heard."""
    now, was_deaf = sequence_now(network), solitude.duration > DEAF_TIME
    solitude.duration = unanswered_for(network)
    deaf = solitude.duration > DEAF_TIME
    store(solitude.track[now % MEMORY], point)
    if not was_deaf:
        answered = max(network.answered_sequence, now - MEMORY + 1)
        known = network.answered_sequence >= 0 and solitude.duration < MISSING_AGE
        earliest = now - int(RETRACE_TIME / UPDATE_PERIOD)
        heard = min(max(answered + LIKELY_HEARD, earliest), now) if known else now
        store(solitude.refuge, vec(solitude.track[heard % MEMORY]))
        solitude.was_lonely = known and solitude.lonely[answered % MEMORY] != 0
    lonely = solitude.was_lonely if deaf else network.heard_count == 1
    if solitude.duration > 0.25:  # what it says now may be the last that is heard
        lonely |= solitude.was_lonely
    solitude.lonely[now % MEMORY] = lonely
    return Sign.DEAF.value * deaf | Sign.LONELY.value * lonely


@kernel
def lone_goal(network: Network, gains: _Gains, solitude: Solitude) -> Vec:
    """Its refuge; or, for a while, a place nearer to the one robot that it used to hear.

    If that robot is dead, another lone robot beyond it does the same, and the two hear each other.
    """
    refuge, partner = vec(solitude.refuge), network.peers[network.last_sender]
    searching = 0 < solitude.duration - gains.lost_timeout < SEARCH_TIME
    if not (searching and solitude.was_lonely and partner.given_up):
        return refuge
    if shows(partner.signs, Sign.LONELY.value):  # a team of two: they are in range as it is
        return refuge
    way = sub(vec(partner.place), refuge)
    length = min(norm(way) - EARSHOT * gains.sensing_range, SEARCH_REACH * gains.sensing_range)
    return add(refuge, limit(way, max(length, 0.0)))
