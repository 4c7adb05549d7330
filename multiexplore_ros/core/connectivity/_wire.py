"""Beacons as bytes: the record, with each list cut to its count."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from multiexplore_ros.core.connectivity.beacon import _HEADER_SIZE, BEACON
from multiexplore_ros.core.team import PROTOCOL_VERSION
from multiexplore_ros.core.vectors import Records

_FIELDS: Any = BEACON.fields
SENDER = _FIELDS["own"][1]  # the byte that holds the sender's id


class _Section(NamedTuple):
    counter: int  # the byte of the header that counts its items
    start: int  # in the record
    stride: int
    most: int
    head: int  # bytes of an item before its own list; the last of them counts that list
    unit: int  # bytes of an entry of that list; 0 if there is none


def _section(counter: str, name: str, inner: str = "") -> _Section:
    kind, start = _FIELDS[name]
    item, most = (kind.base, kind.shape[0]) if kind.base.names else (kind, 1)
    head, unit = (item.fields[inner][1], item[inner].base.itemsize) if inner else (item.itemsize, 0)
    return _Section(_FIELDS[counter][1], start, item.itemsize, most, head, unit)


_SECTIONS = (
    _section("iterates", "iteration"),
    _section("echo_count", "echoes"),
    _section("relay_count", "relays"),
    _section("detail_count", "details", "edges"),
    _section("answer_count", "answers"),
    _section("wall_count", "walls"),
    _section("region_count", "regions", "faces"),
)


def encode(beacon: Records) -> bytes:
    """A BEACON array of shape (1,)."""
    record = beacon.tobytes()
    parts = [record[:_HEADER_SIZE]]
    for counter, start, stride, _, head, unit in _SECTIONS:
        for at in range(start, start + record[counter] * stride, stride):
            parts.append(record[at : at + head + unit * record[at + head - 1]])
    return b"".join(parts)


def decode(messages: Sequence[bytes]) -> Records:
    """The BEACON records of those messages whose lengths add up. Their values are not judged."""
    records = [record for record in map(_expand, messages) if record is not None]
    return np.frombuffer(bytearray().join(records), BEACON)


def _expand(message: bytes) -> bytearray | None:
    record, read = bytearray(BEACON.itemsize), _HEADER_SIZE
    if len(message) < read:
        return None
    record[:read] = message[:read]
    if message[0] != PROTOCOL_VERSION:  # the controller counts it
        return record
    for counter, start, stride, most, head, unit in _SECTIONS:
        if message[counter] > most:
            return None
        for at in range(start, start + message[counter] * stride, stride):
            if read + head > len(message):
                return None
            size = head + unit * message[read + head - 1]
            if size > stride or read + size > len(message):
                return None
            record[at : at + size] = message[read : read + size]
            read += size
    return record if read == len(message) else None
