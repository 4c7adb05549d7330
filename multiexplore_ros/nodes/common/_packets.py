"""Beacons as serialized Packet messages. No message object is ever built."""

from __future__ import annotations

from collections.abc import Sequence

from multiexplore_ros.core.connectivity import _wire
from multiexplore_ros.core.team import NOBODY
from multiexplore_ros.core.vectors import Records

_LITTLE_ENDIAN, _BIG_ENDIAN = b"\x00\x01", b"\x00\x00"  # how a CDR header begins
_START, _MOST_PADDING = 8, 3  # the data follow that header and their length


def encode(beacon: Records) -> bytes:
    """A BEACON array of shape (1,)."""
    return wrap(_wire.encode(beacon))


def decode(messages: Sequence[bytes]) -> Records:
    """The BEACON records of those messages that hold one."""
    return _wire.decode([unwrap(message) for message in messages])


def sender(message: bytes) -> int:
    data = unwrap(message)
    return data[_wire.SENDER] if len(data) > _wire.SENDER else NOBODY


def wrap(data: bytes) -> bytes:
    return _LITTLE_ENDIAN + b"\0\0" + len(data).to_bytes(4, "little") + data


def unwrap(message: bytes) -> bytes:
    """Empty if the message is no Packet."""
    if not message.startswith((_LITTLE_ENDIAN, _BIG_ENDIAN)):
        return b""
    end = _START + int.from_bytes(message[4:_START], "little" if message[1] else "big")
    return message[_START:end] if end <= len(message) <= end + _MOST_PADDING else b""
