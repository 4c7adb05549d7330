"""Ballots as serialized Packet messages, a fifth the size of a Ballot message."""

from __future__ import annotations

import struct
from typing import Any

from multiexplore_ros.core.planning.ballot import Ballot, Offer
from multiexplore_ros.core.team import MAX_ROBOTS, NOBODY
from multiexplore_ros.nodes.common._packets import unwrap, wrap

# Each ends with the length of its set of voters, which follows. Then come the numbers of an
# offer's aim (none, a heading, or a point) after their count, and its id takes the rest.
_BALLOT = struct.Struct("<BIBI3fQh?dhB")
_OFFER = struct.Struct("<BQB3dddddhB")


def encode(ballot: Ballot) -> bytes:
    protocol, fleet, sender, boot, position, *election, voters, offer = ballot
    data = _pack(_BALLOT, (protocol, fleet, sender, boot, *position, *election), voters)
    if offer is not None:
        origin, serial, stage, id, position, *terms, voters, heading, look_at = offer
        aim = look_at or (() if heading is None else (heading,))
        data += _pack(_OFFER, (origin, serial, stage, *position, *terms), voters)
        data += struct.pack(f"<B{len(aim)}d", len(aim), *aim) + id.encode()
    return wrap(data)


def decode(message: bytes) -> Ballot | None:
    """None if the bytes are no ballot. The values are not judged here: the planner does that."""
    try:
        (protocol, fleet, sender, boot, x, y, z, *election), rest = _unpack(
            _BALLOT, unwrap(message)
        )
        offer = None
        if rest:
            (origin, serial, stage, u, v, w, *terms), rest = _unpack(_OFFER, rest)
            aim = struct.unpack_from(f"<{rest[0]}d", rest, 1)
            terms += {0: (None, None), 1: (*aim, None), 3: (None, aim)}[len(aim)]
            id = rest[1 + 8 * len(aim) :].decode()
            offer = Offer._make((origin, serial, stage, id, (u, v, w), *terms))
    except (struct.error, ValueError, LookupError):
        return None
    return Ballot._make((protocol, fleet, sender, boot, (x, y, z), *election, offer))


def sender(message: bytes) -> int:
    ballot = decode(message)
    return NOBODY if ballot is None else ballot.sender


def _pack(layout: struct.Struct, values: tuple[object, ...], voters: int) -> bytes:
    size = (voters.bit_length() + 7) // 8
    return layout.pack(*values, size) + voters.to_bytes(size, "little")


def _unpack(layout: struct.Struct, data: bytes) -> tuple[list[Any], bytes]:
    """The values, with the voters last, and the bytes that are left."""
    *values, size = layout.unpack_from(data)
    end = layout.size + size
    if size > MAX_ROBOTS // 8 or end > len(data):
        raise ValueError("the voters do not fit")
    return [*values, int.from_bytes(data[layout.size : end], "little")], data[end:]
