"""Beacons between the core's records and serialized Beacon messages.

Every field of the message has a fixed size, so its CDR form is a C struct behind a four-byte
header. NumPy reads a whole batch of those at once, and no message object is ever built.

A controller's beacon is of protocol 2, and has more to say than the message has fields for. So
`encode` fills in who sent it and from where, and stows its packet in fields that then go unused.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from rosidl_parser.definition import Array

from multiexplore_ros.compat.protocol1.beacon import BEACON, PROTOCOL_VERSION
from multiexplore_ros.core.connectivity import _wire
from multiexplore_ros.core.connectivity.beacon import BEACON as _CURRENT
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.vectors import Records
from multiexplore_ros.msg import Beacon

_LITTLE_ENDIAN, _BIG_ENDIAN = b"\x00\x01", b"\x00\x00"  # how a CDR header begins
_HEADER_SIZE, _MOST_PADDING = 4, 3
_TYPE_NAMES = {"float": "float32", "double": "float64", "boolean": "bool"}


def _columns(records: Records) -> Iterator[tuple[str, Records]]:
    """A view of each field, under its name in the message."""
    for name in records.dtype.names or ():
        if records[name].dtype.names:
            yield from ((f"{name}_{inner}", view) for inner, view in _columns(records[name]))
        else:
            yield name, records[name]


def _body_type() -> np.dtype[np.void]:
    """The message's layout, with each array in the shape that it has in the record."""
    views, fields = dict(_columns(np.zeros(1, BEACON))), []
    for name, slot in zip(Beacon.get_fields_and_field_types(), Beacon.SLOT_TYPES, strict=True):
        item, size = (slot.value_type, slot.size) if isinstance(slot, Array) else (slot, 1)
        view = views.pop(name, None)
        kind = _TYPE_NAMES.get(item.typename, item.typename)
        if view is None or (view.dtype.name, view.size) != (kind, size):
            raise _stale(name)
        fields.append((name, view.dtype.newbyteorder("<"), view.shape[1:]))
    if views:
        raise _stale(min(views))
    aligned = np.dtype(fields, align=True)
    places: Any = aligned.fields
    unpadded: Any = {name: (kind, offset) for name, (kind, offset, *_) in places.items()}
    return np.dtype(unpadded)


def _stale(field: str) -> InputError:
    return InputError(f"the built Beacon message differs from the code in {field!r}: build again")


def _byte_sources() -> tuple[np.ndarray, np.ndarray]:
    """For each byte that carries data, its offset in the message's body and in the record."""
    body, record = np.zeros(1, _BODY), np.zeros(1, BEACON)
    views = dict(_columns(record))
    in_body = [_offsets(body[name], body) for name in views]
    return np.concatenate(in_body), np.concatenate([_offsets(v, record) for v in views.values()])


def _offsets(view: Records, whole: Records) -> np.ndarray:
    first = view.ctypes.data - whole.ctypes.data
    items = np.indices(view.shape).reshape(view.ndim, -1).T @ view.strides
    return (first + items[:, None] + np.arange(view.itemsize)).ravel()


def _hold() -> np.ndarray:
    """The bytes of a record that hold a packet: whole numbers, which no conversion changes."""
    record = np.zeros(1, BEACON)
    names = ("link_robots", "link_weights", "velocity", "target")
    return np.concatenate([_offsets(record["news"][name][:, 1:], record) for name in names])


_BODY, _HOLD = _body_type(), _hold()
_IN_BODY, _IN_RECORD = _byte_sources()
SIZE = _HEADER_SIZE + _BODY.itemsize  # bytes of a serialized beacon


def encode(beacon: Records) -> bytes:
    """A BEACON array of shape (1,), as a serialized message."""
    if beacon.dtype == _CURRENT:
        beacon = _stowed(beacon)
    body = np.zeros(_BODY.itemsize, np.uint8)
    body[_IN_BODY] = beacon.view(np.uint8)[_IN_RECORD]
    return _LITTLE_ENDIAN + b"\0\0" + body.tobytes()


def decode(messages: Sequence[bytes]) -> Records:
    """The BEACON records of serialized messages, without those of the wrong size or encoding.

    If any came from `encode(controller.update())`, they are records for `Controller.receive`.
    """
    bodies = [body for body in map(_body, messages) if body is not None]
    table = np.frombuffer(b"".join(bodies), np.uint8).reshape(len(bodies), _BODY.itemsize)
    records = np.zeros((len(bodies), BEACON.itemsize), np.uint8)
    records[:, _IN_RECORD] = table[:, _IN_BODY]
    beacons = records.reshape(-1).view(BEACON)
    sizes = np.where(beacons["news_count"] == 1, beacons["news"]["age"][:, -1], 0)
    if not ((beacons["protocol"] > PROTOCOL_VERSION) & (sizes > 0)).any():
        return beacons
    stowed = zip(records[:, _HOLD], sizes, strict=True)
    return _wire.decode([data[:size].tobytes() for data, size in stowed])


def _stowed(beacon: Records) -> Records:
    packet, carrier = _wire.encode(beacon), np.zeros(1, BEACON)
    for name in ("protocol", "fleet", "boot", "epoch", "wave", "parent", "crowding", "load"):
        carrier[name] = beacon[name]
    own, news = beacon["own"], carrier["news"][:, 0]
    for name in ("robot", "root", "sequence"):
        news[name] = own[name]
    news["mode"], news["role"] = np.divmod(own["duty"], 4)
    news["position"] = carrier["vehicle"] = beacon["position"]
    news["velocity"], carrier["news_count"] = beacon["velocity"], 1
    carrier["news"]["age"][0, -1] = len(packet)
    carrier.view(np.uint8)[_HOLD[: len(packet)]] = np.frombuffer(packet, np.uint8)
    return carrier


def _body(message: bytes) -> bytes | None:
    if not SIZE <= len(message) <= SIZE + _MOST_PADDING:
        return None
    body = message[_HEADER_SIZE:SIZE]
    if message.startswith(_BIG_ENDIAN):
        return np.frombuffer(body, _BODY).byteswap().tobytes()
    return body if message.startswith(_LITTLE_ENDIAN) else None
