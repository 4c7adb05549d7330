"""A map over the radio: blocks go hop by hop, and versions show who lacks what.

A block's version is the sum of its generations, which grows with every change. Each robot sends the
blocks with the most news first, and its versions in turn. Whoever hears a lower version than its
own has news, and whoever overhears its own block has none. So a lost packet, a restart and a
latecomer are all repaired in the same way.
"""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.mapping._grid import (
    BLOCK,
    LAST_GENERATION,
    TOLD_FREE,
    TOLD_OCCUPIED,
    Grid,
    is_occupied,
)
from multiexplore_ros.core.team import NOBODY, PROTOCOL_VERSION, Identity
from multiexplore_ros.core.vectors import Vec
from multiexplore_ros.core.world.field import Index

BUDGET = 13_000  # bytes a second, on the wire
OVERHEAD = 150  # bytes of RTPS, UDP, IP and 802.11 round each packet
PACKET = 1_200  # bytes; only a lone block may be larger
MAX_PACKET = 8_192
MAX_PARTS = 100
VERSIONS_PERIOD = 0.8  # s
MOST_VERSIONS = 8_192  # in one packet
RELAY_SHARE = 0.5  # of a teammate's news, which counts as this robot's where others cannot hear it
_OF_BLOCK, _OF_VERSIONS = 1, 2
_IMPOSSIBLE = LAST_GENERATION + 1
_EVEN = 0x00FF00FF00FF00FF  # every other cell of a word

_HEADER = struct.Struct("<BBII3f")  # protocol, sender, fleet, grid, position
_PART = struct.Struct("<BIH")  # kind, block, bytes that follow
_CHECKSUM = struct.Struct("<I")  # ends the packet

Bytes = NDArray[np.uint8]


class Refused(InputError):
    """The argument is the reason under which a packet is counted."""


class Packet(NamedTuple):
    sender: int
    position: Vec
    parts: list[tuple[int, int, Bytes]]  # kind, block and content


def sender_of(data: bytes) -> int:
    return data[1] if len(data) >= _HEADER.size else NOBODY


class Sharing:
    """One robot's end. Blocks are numbered as in the flattened `grid.news`."""

    def __init__(self, grid: Grid, identity: Identity) -> None:
        self.sent = 0  # bytes on the wire
        self._grid, self._identity = grid, identity
        self._news = grid.news.reshape(-1)
        self._versions = np.zeros(grid.news.shape, np.uint32)  # a sum, then a byte of checksum
        layout = repr((grid.resolution, grid.corner, grid.news.shape))
        self._layout = zlib.crc32(layout.encode())
        self._credit, self._counted = 0.0, -np.inf
        self._versions_due, self._cursor, self._span = -np.inf, 0, 256
        self._quiet = True  # nothing was news at the last look

    def note(self, blocks: NDArray[np.int64]) -> None:
        """These blocks (n, 3) have changed."""
        _stamp(self._grid, blocks, self._versions)
        self._quiet = False

    def send(self, now: float, position: Vec) -> bytes | None:
        """A packet, if one is due and the budget allows."""
        self._credit = min(self._credit + BUDGET * (now - self._counted), PACKET + OVERHEAD)
        self._counted = now
        if self._credit < PACKET:
            return None
        parts = []
        if now >= self._versions_due:
            self._versions_due = now + VERSIONS_PERIOD
            parts.append(self._next_versions())
        if not self._quiet:
            parts += self._best_blocks(position, PACKET - sum(map(len, parts)))
        if not parts:
            return None
        identity = self._identity
        data = _HEADER.pack(
            PROTOCOL_VERSION, identity.robot, identity.fleet, self._layout, *position
        )
        data += b"".join(parts)
        data += _CHECKSUM.pack(zlib.crc32(data))
        self._credit -= len(data) + OVERHEAD
        self.sent += len(data) + OVERHEAD
        return data

    def open(self, data: bytes) -> Packet:
        """A packet that is sound in every part. Raises Refused."""
        if len(data) > MAX_PACKET:
            raise Refused("oversized")
        body, checksum = data[: -_CHECKSUM.size], data[-_CHECKSUM.size :]
        if len(body) < _HEADER.size or checksum != _CHECKSUM.pack(zlib.crc32(body)):
            raise Refused("malformed")
        protocol, sender, fleet, layout, x, y, z = _HEADER.unpack_from(body)
        if protocol != PROTOCOL_VERSION:
            raise Refused("protocol")
        if fleet != self._identity.fleet:
            raise Refused("fleet")
        if layout != self._layout:
            raise Refused("other_grid")
        if not abs(x) + abs(y) + abs(z) < 1e7:
            raise Refused("malformed")
        return Packet(sender, (x, y, z), list(self._parts(body)))

    def take(self, packet: Packet, relays: bool) -> None:
        """Merge a packet. A robot `relays` if it has a neighbour that cannot hear the sender."""
        for kind, number, content in packet.parts:
            if kind == _OF_BLOCK:
                learnt, lacking = _merge(
                    self._grid, self._block(number), content, content.view(np.int64)
                )
                self._news[number] = lacking + int(RELAY_SHARE * learnt) * relays
            else:
                theirs = np.ascontiguousarray(content.reshape(4, -1).T).view("<u4").ravel()
                span = slice(number, number + len(theirs))
                ahead = self._versions.reshape(-1)[span].astype(np.int64) - theirs
                lacking = np.clip((ahead + 255) >> 8, 0, BLOCK**3)
                np.maximum(self._news[span], lacking, out=self._news[span], casting="unsafe")
        self._quiet = False

    def _block(self, number: int) -> Index:
        _, rows, columns = self._grid.news.shape
        return number // (rows * columns), number // columns % rows, number % columns

    def _next_versions(self) -> bytes:
        """As many as fill about a packet, byte plane by byte plane, which packs best."""
        versions = self._versions.reshape(-1)
        while True:
            chosen = versions[self._cursor : self._cursor + self._span].astype("<u4")
            content = zlib.compress(chosen.view(np.uint8).reshape(-1, 4).T.tobytes(), 1)
            if len(content) <= PACKET:
                break
            self._span = len(chosen) * 2 // 3
        part = _PART.pack(_OF_VERSIONS, self._cursor, len(content)) + content
        self._cursor = (self._cursor + len(chosen)) % len(versions)
        if len(content) < PACKET // 2:
            self._span = min(2 * self._span, MOST_VERSIONS)
        return part

    def _best_blocks(self, position: Vec, room: int) -> Iterator[bytes]:
        """Those with the most news. A leader needs what lies round its followers, so near first."""
        grid, numbers = self._grid, np.flatnonzero(self._news)
        self._quiet = len(numbers) == 0
        if self._quiet:
            return
        places = np.array(np.unravel_index(numbers, grid.news.shape)).T + 0.5
        offsets = places - (np.array(position) / grid.resolution - grid.corner) / BLOCK
        worth = self._news[numbers] / (2 + np.sqrt((offsets * offsets).sum(axis=1)))
        alone = room == PACKET
        for number in numbers[np.argsort(-worth, kind="stable")[: MAX_PARTS - 1]].tolist():
            x, y, z = (BLOCK * index for index in self._block(number))
            cells = grid.generations[x : x + BLOCK, y : y + BLOCK, z : z + BLOCK]
            content = zlib.compress(cells.tobytes(), 4)
            if _PART.size + len(content) > room and not alone:
                return
            self._news[number], alone = 0, False
            room -= _PART.size + len(content)
            yield _PART.pack(_OF_BLOCK, number, len(content)) + content

    def _parts(self, body: bytes) -> Iterator[tuple[int, int, Bytes]]:
        at, blocks = _HEADER.size, len(self._news)
        for _ in range(MAX_PARTS):
            if at + _PART.size > len(body):
                break
            kind, number, size = _PART.unpack_from(body, at)
            at += _PART.size + size
            most = BLOCK**3 if kind == _OF_BLOCK else 4 * MOST_VERSIONS
            content = _inflate(body[at - size : at], most)
            if kind == _OF_BLOCK:
                sound = len(content) == most and number < blocks and _IMPOSSIBLE not in content
            else:
                sound = len(content) % 4 == 0 and number + len(content) // 4 <= blocks
            if not sound or kind not in (_OF_BLOCK, _OF_VERSIONS):
                raise Refused("malformed")
            yield kind, number, np.frombuffer(content, np.uint8)
        if at != len(body):
            raise Refused("malformed")


def _inflate(data: bytes, most: int) -> bytes:
    stream = zlib.decompressobj()
    try:
        content = stream.decompress(data, most + 1)
    except zlib.error:
        raise Refused("malformed") from None
    if len(content) > most:
        raise Refused("oversized")
    if not stream.eof or stream.unused_data:
        raise Refused("malformed")
    return content


@kernel
def _stamp(grid: Grid, blocks: NDArray[np.int64], versions: NDArray[np.uint32]) -> None:
    """The checksum tells apart two blocks with equal sums."""
    for n in range(len(blocks)):
        x, y, z = BLOCK * blocks[n, 0], BLOCK * blocks[n, 1], BLOCK * blocks[n, 2]
        total = weighted = 0
        for i in range(BLOCK):
            for j in range(BLOCK):
                for k in range(z >> 3, (z + BLOCK) >> 3):
                    word = grid.words[x + i, y + j, k]
                    pairs = (word & _EVEN) + (word >> 8 & _EVEN)
                    total += pairs * 0x0001000100010001 >> 48 & 0xFFFF
                    weighted = (weighted ^ word ^ word >> 29) * 0x1E3779B97F4A7C15
        versions[blocks[n, 0], blocks[n, 1], blocks[n, 2]] = total << 8 | (weighted >> 24) % 251


@kernel
def _merge(grid: Grid, block: Index, theirs: Bytes, words: NDArray[np.int64]) -> tuple[int, int]:
    """Returns in how many cells they knew more, and in how many this robot does."""
    learnt = lacking = n = 0
    for i in range(BLOCK * block[0], BLOCK * block[0] + BLOCK):
        for j in range(BLOCK * block[1], BLOCK * block[1] + BLOCK):
            own = grid.words[i, j, 2 * block[2]], grid.words[i, j, 2 * block[2] + 1]
            if own == (words[n >> 3], words[(n >> 3) + 1]):
                n += BLOCK
                continue
            for k in range(BLOCK * block[2], BLOCK * block[2] + BLOCK):
                if theirs[n] > grid.generations[i, j, k]:
                    grid.generations[i, j, k] = theirs[n]
                    grid.odds[i, j, k] = TOLD_OCCUPIED if is_occupied(theirs[n]) else TOLD_FREE
                    learnt += 1
                lacking += theirs[n] < grid.generations[i, j, k]
                n += 1
    grid.stale[block] |= learnt > 0
    return learnt, lacking
