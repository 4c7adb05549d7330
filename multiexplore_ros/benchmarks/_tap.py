"""Counts the IP packets that arrive on an interface, by the DDS writer whose data they carry."""

from __future__ import annotations

import socket
from collections import Counter
from contextlib import suppress

_IP = 0x0800
_UDP_HEADER, _RTPS_HEADER = 8, 20
_DATA = 0x15  # the kind of RTPS submessage


class Tap:
    """`bytes` includes the IP and UDP headers. Its keys are GUIDs; empty for any other packet."""

    def __init__(self, interface: str) -> None:
        self.bytes: Counter[bytes] = Counter()
        self.packets = 0
        self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        self._socket.bind((interface, _IP))
        self._socket.setblocking(False)

    def read(self) -> None:
        with suppress(BlockingIOError):
            while packet := self._socket.recv(1 << 16):
                self.bytes[_writer(packet[4 * (packet[0] & 15) + _UDP_HEADER :])] += len(packet)
                self.packets += 1

    def close(self) -> None:
        self._socket.close()


def _writer(message: bytes) -> bytes:
    at = _RTPS_HEADER
    while message.startswith(b"RTPS") and at + 16 <= len(message):
        if message[at] == _DATA:
            return message[8:_RTPS_HEADER] + message[at + 12 : at + 16]
        order = message[at + 1] & 1
        at += 4 + int.from_bytes(message[at + 2 : at + 4], "little" if order else "big")
    return b""
