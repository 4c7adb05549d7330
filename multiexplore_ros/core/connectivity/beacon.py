"""The one message that controllers exchange. It fits one datagram, however large the team.

A record begins with the packet, which goes on the wire with each list cut to its count. The rest
says the same in plain units, for the program that calls `Controller.update`.
"""

from __future__ import annotations

from typing import Annotated

from multiexplore_ros.core._records import (
    F32,
    I8,
    I16,
    U8,
    Array,
    Byte,
    Id,
    Long,
    Packed,
    Short,
    Single,
    dtype_of,
)
from multiexplore_ros.core.team import MAX_ROBOTS

NEWS_PER_BEACON = 14
LINKS_PER_NEWS = 12

_BUDGET = 380  # bytes, in a team of up to _SMALL_TEAM
_SMALL_TEAM, _MOST_EXTRA = 50, 800  # a larger team adds bytes for news, up to this many
_MAX_FACES = 8
_MAX_ECHOES, _MAX_NEWS, _MAX_DETAILS = 6, 44, 6
_MAX_ANSWERS, _MAX_WALLS, _MAX_REGIONS = 24, 14, 4


class _News(Packed):
    """What one robot said about itself, relayed hop by hop."""

    robot: Byte
    boot: Byte
    sequence: Short  # its clock, in updates
    age: Short  # ms at most, when the beacon that carries it was sent
    signs: Short
    cell: Annotated[Array, I16, 3]  # its position, on a grid that wraps round
    velocity: Annotated[Array, I8, 3]  # hundredths of the top speed
    intent: Annotated[Array, I8, 3]  # the velocity that it would like
    margins: Annotated[Array, U8, 3]  # a Margin, on a logarithmic scale
    root: Byte
    duty: Byte  # role + 4 × mode


class _Edge(Packed):
    robot: Byte
    weight: Byte  # 255 √W


class _Detail(Packed):
    """The rest of a robot's news, on which no safety depends."""

    robot: Byte
    sequence: Short
    target: Annotated[Array, I16, 3]  # a cell
    count: Byte
    edges: Annotated[list[_Edge], LINKS_PER_NEWS]


class _Echo(Packed):
    """The sender has heard this news."""

    robot: Byte
    sequence: Short


class _Letter(Packed):
    """From one end of an agreement to the other, perhaps through third robots."""

    origin: Byte
    target: Byte
    via: Byte  # who is to pass it on
    session: Byte  # the sum of both ends' boot numbers
    marks: Byte
    number: Short


class _Answer(_Letter):
    """The follower has seen proposals up to `number`, and obeys `taken`."""

    taken: Short


class _Wall(_Letter):
    """A proposal for separation: the plane normal · x = offset, with the leader behind it."""

    normal: Annotated[Array, I8, 3]  # zero: no plane, but the rule for strangers
    offset: Single
    extra: Byte  # of its thickness on either side, on the scale of the margins


class _Face(Packed):
    normal: Annotated[Array, I16, 3]  # out of the region
    offset: Annotated[int, I16]


class _Region(_Letter):
    """A proposal for a link: a convex region, which is a ball, a capsule and faces at once.

    Lengths are steps from the centre. A girth of zero proposes to let the link go, in a tree.
    """

    centre: Annotated[Array, F32, 3]
    ends: Annotated[Array, I16, 6]  # of the capsule; or that tree's epoch and root
    girth: Short
    count: Byte
    faces: Annotated[list[_Face], _MAX_FACES]


class _Packet(Packed):
    protocol: Byte
    fleet: Long
    boot: Long
    own: _News
    position: Annotated[Array, F32, 3]
    velocity: Annotated[Array, I16, 3]  # mm/s
    efficiency: Byte  # the prime's, in 255ths, like the next
    need: Byte  # how much the sender's branch of the tree needs more relays
    crowding: Single  # the product of the sender's separation factors
    load: Single  # Σ W (ν_i − ν_j)² over the sender's links
    epoch: Short
    wave: Long
    route: Short  # the cost of the sender's route to the root, in 256ths
    parent: Id
    heir: Id  # the one child that a leaving root keeps
    wanted: Byte  # the robot whose news the sender needs most
    part: Byte  # of the fleet's description, in turn
    digest: Short  # of that part; 0 if unknown
    iterates: Byte  # 1 if `iteration` is sent
    echo_count: Byte
    relay_count: Byte
    detail_count: Byte
    answer_count: Byte
    wall_count: Byte
    region_count: Byte
    iteration: Annotated[Array, F32, 5]  # power iteration: iterate, averages, integrals
    echoes: Annotated[list[_Echo], _MAX_ECHOES]
    relays: Annotated[list[_News], _MAX_NEWS]
    details: Annotated[list[_Detail], _MAX_DETAILS]
    answers: Annotated[list[_Answer], _MAX_ANSWERS]
    walls: Annotated[list[_Wall], _MAX_WALLS]
    regions: Annotated[list[_Region], _MAX_REGIONS]


class _PlainNews(Packed):
    sequence: Long
    position: Annotated[Array, F32, 3]
    velocity: Annotated[Array, I16, 3]  # mm/s
    target: Annotated[Array, I16, 3]  # dm from `position`
    age: Short  # ms
    margin: Short  # mm
    robot: Byte
    root: Byte
    role: Byte
    mode: Byte
    flags: Byte  # Sign.FIXED and Sign.HAS_TARGET
    link_count: Byte
    link_robots: Annotated[Array, U8, LINKS_PER_NEWS]
    link_weights: Annotated[Array, U8, LINKS_PER_NEWS]  # 255 √W


class _Beacon(_Packet):
    """No robot reads these fields, and they are not sent."""

    stamp: float  # s on the sender's own clock
    echo_lag: float  # always 0, and `echo_robot` NOBODY: see `echoes`
    vehicle: Annotated[Array, F32, 3]  # measured position
    intent: Annotated[Array, F32, 3]
    prime_efficiency: Single
    iterate: Single
    averages: Annotated[Array, F32, 2]
    integrals: Annotated[Array, F32, 2]
    cost: Single
    demand: Single
    depth: Short  # hops to the root, as far as the parents on the way have been heard
    candidate: Id
    echo_robot: Id
    news_count: Byte
    held: Annotated[Array, U8, MAX_ROBOTS // 8]  # bit set of the links that the sender protects
    news: Annotated[list[_PlainNews], NEWS_PER_BEACON]  # the sender's own, then the first `relays`


BEACON = dtype_of(_Beacon)
_SENT_FIELDS = list(dtype_of(_Packet).names or ())


def _size(record: type) -> int:
    return dtype_of(record).itemsize


_ITERATION_SIZE = BEACON["iteration"].itemsize
_HEADER_SIZE = BEACON.fields["iteration"][1]  # type: ignore[index]
_ECHO_SIZE, _NEWS_SIZE, _ANSWER_SIZE = _size(_Echo), _size(_News), _size(_Answer)
_WALL_SIZE, _FACE_SIZE, _EDGE_SIZE = _size(_Wall), _size(_Face), _size(_Edge)
_REGION_SIZE = _size(_Region) - _MAX_FACES * _FACE_SIZE  # without its faces
_DETAIL_SIZE = _size(_Detail) - LINKS_PER_NEWS * _EDGE_SIZE  # without its edges
