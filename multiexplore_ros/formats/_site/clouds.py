"""Reads point clouds a piece at a time: PCD, PLY, LAS and LAZ, and lines of x y z."""

from __future__ import annotations

import bz2
import contextlib
import gzip
import io
import itertools
import lzma
import re
import struct
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.vectors import Floats
from multiexplore_ros.formats._site.options import Findings, check_limit
from multiexplore_ros.formats.text import _encoding

MAX_POINTS = 1_000_000_000
MAX_TEXT_BYTES = 16 * 2**30
MAX_PACKING = 100  # times its size to which a file of text may unpack; scans reach about 5
MAX_UNPACKED_BYTES = 2**30  # of a compressed PCD, which is read whole
MAX_HEADER_BYTES = 65_536
MAX_LINE = 4_096  # characters
MAX_POINT_BYTES = 4_096
PACKED: dict[str, Callable[..., Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}

_PIECE = 2**22  # bytes read at a time
_SMALL = 2**24  # bytes to which any file may unpack
_TITLE_LINES = 100
_NOISE = (7, 18)  # LAS classes
_NUMBER = re.compile(r"[-+]?(?:[0-9]*[.,]?[0-9]+(?:e[-+]?[0-9]+)?|[0-9]+\.|nan|inf)", re.I)
_TITLES = {"easting": "x", "east": "x", "northing": "y", "north": "y"}
_TITLES |= {"elevation": "z", "height": "z", "up": "z", "altitude": "z"}
_TITLES |= {"longitude": "x", "lon": "x", "latitude": "y", "lat": "y", "alt": "z"}


def read_pcd(path: Path, findings: Findings) -> Iterator[Floats]:
    from pypcd4 import MetaData, PointCloud

    lines, offset = _header(path, rb"^DATA[ \t]+\w+[ \t\r]*\n", "PCD", "DATA")
    given = {words[0]: words[1:] for words in map(str.split, lines) if words}
    complete = {"COUNT": ["1"] * len(given.get("FIELDS", ())), **given, "VERSION": ["0.7"]}
    lines = [" ".join([key, *words]) for key, words in complete.items() if key[0] != "#"]
    header = MetaData.parse_header(lines)
    check_limit(header.points, MAX_POINTS, "points")
    size = sum(a * b for a, b in zip(header.size, header.count, strict=True))
    check_limit(size, MAX_POINT_BYTES, "bytes in a point")
    layout = header.build_dtype()
    columns = _columns(layout.names)
    if header.data.value == "ascii":
        yield from _table(path, offset, len(given) + 1, header.points, columns)
    elif header.data.value == "binary":
        yield from _records(path, offset, header.points, layout)
    elif header.points:
        check_limit(header.points * size, MAX_UNPACKED_BYTES, "bytes when it is unpacked")
        with path.open("rb") as file:
            file.seek(offset)
            packed, unpacked = struct.unpack("<II", file.read(8))
            if unpacked != header.points * size or packed > path.stat().st_size - offset - 8:
                raise InputError("is truncated or damaged: its data is not as long as it says")
            check_limit(packed, 2 * MAX_UNPACKED_BYTES, "bytes")
            whole = "\n".join(sorted(lines, key=lambda line: line.startswith("DATA"))) + "\n"
            file.seek(offset)
            source: Any = io.BytesIO(whole.encode() + file.read(packed + 8))
        records = PointCloud.from_fileobj(source).pc_data
        for start in range(0, len(records), _PIECE // size):
            yield _xyz(records[start : start + _PIECE // size])


def ply_elements(path: Path) -> dict[str, int]:
    """How many of each element a PLY file says that it holds."""
    lines = _header(path, rb"^end_header[ \t\r]*\n", "PLY", "end_header")[0]
    elements = (words for words in map(str.split, lines) if words[:1] == ["element"])
    return {name: int(count) for _, name, count in elements}


def read_ply(path: Path, findings: Findings) -> Iterator[Floats]:
    from plyfile import PlyData

    elements = ply_elements(path)
    check_limit(elements.get("vertex", 0), MAX_POINTS, "points")
    lines, offset = _header(path, rb"^end_header[ \t\r]*\n", "PLY", "end_header")
    # plyfile reads whole files, text a value at a time. So it gets the header, with no rows.
    empty = [re.sub(r"^(element \S+) .*", r"\1 0", line) for line in lines]
    header = PlyData.read(io.BytesIO("\n".join([*empty, ""]).encode("ascii", "replace")))
    if "vertex" not in header:
        raise InputError("has no element `vertex`")
    before = list(itertools.takewhile(lambda element: element.name != "vertex", header))
    layouts = [element.dtype(header.byte_order) for element in (*before, header["vertex"])]
    if any(layout.hasobject for layout in layouts):
        raise InputError("has lists among its points; save it with x, y and z alone")
    columns, counts = _columns(layouts[-1].names), [elements[element.name] for element in before]
    if header.text:
        yield from _table(path, offset, len(lines) + 1, elements["vertex"], columns, sum(counts))
    else:
        offset += sum(n * layout.itemsize for n, layout in zip(counts, layouts, strict=False))
        yield from _records(path, offset, elements["vertex"], layouts[-1])


def las_crs(path: Path) -> Any:
    """The pyproj.CRS that a LAS file names, if any."""
    with _open_las(path) as reader:
        return reader.header.parse_crs()


def read_las(path: Path, findings: Findings) -> Iterator[Floats]:
    read = noise = 0
    with _open_las(path) as reader:
        for points in reader.chunk_iterator(_PIECE // reader.header.point_format.size):
            keep = ~np.isin(points.classification, _NOISE) & (np.asarray(points.withheld) == 0)
            read, noise = read + len(keep), noise + int((~keep).sum())
            yield np.column_stack([points.x, points.y, points.z])[keep]
        _check_count(read, reader.header.point_count)
    if noise:
        findings.notes.append(f"left out {noise:,} points that are marked as noise or withheld")


def read_xyz(path: Path, findings: Findings) -> Iterator[Floats]:
    """The first three columns, or those that a title row names x, y and z."""
    count, unpack = 0, PACKED.get(path.suffix.lower(), contextlib.nullcontext)
    check_limit(path.stat().st_size, MAX_TEXT_BYTES, "bytes of text")
    with path.open("rb") as stored, unpack(stored) as file:
        encoding = _encoding(file.read(4)).replace("utf-8", "utf-8-sig")
        file.seek(0)
        pieces = _pieces(file, encoding)
        head = next(pieces, "")
        line, separator, columns = _layout(head.split("\n", _TITLE_LINES)[:_TITLE_LINES])
        for text in itertools.chain([head.split("\n", line)[-1]], pieces):
            points = _numbers(text, line + 1, separator, columns)
            line, count = line + text.count("\n"), count + len(points)
            check_limit(count, MAX_POINTS, "points")
            if not file.closed and file.tell() > max(MAX_PACKING * stored.tell(), _SMALL):
                raise InputError(f"unpacks to over {MAX_PACKING} times its size; unpack it first")
            yield points


def _open_las(path: Path) -> Any:
    import laspy

    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(247)
        if head[:4] != b"LASF" or len(head) < 227:
            raise InputError("is not a LAS file: it does not begin with a whole LASF header")
        data, records = struct.unpack_from("<II", head, 96)
        start, extended = struct.unpack_from("<QI", head, 235) if head[25] >= 4 else (0, 0)
        if data > size or 54 * records > data or (extended and start + 60 * extended > size):
            raise InputError("is truncated or damaged: its header is longer than the file")
        check_limit(max(records, extended), 10_000, "header records")
    reader = laspy.open(path, read_evlrs=size - start < 2**26)  # they may hold whole waveforms
    try:
        check_limit(reader.header.point_count, MAX_POINTS, "points")
    except InputError:
        reader.close()
        raise
    return reader


def _header(path: Path, end: bytes, kind: str, last: str) -> tuple[list[str], int]:
    """The lines of a text header, and where the data begins."""
    with path.open("rb") as file:
        head = file.read(MAX_HEADER_BYTES)
    match = re.search(end, head, re.MULTILINE)
    if match is None:
        raise InputError(f"is not a {kind} file, or is truncated: its header has no `{last}` line")
    return head[: match.end()].decode("utf-8-sig", "replace").splitlines(), match.end()


def _columns(names: Sequence[str] | None) -> list[int]:
    names = [name.lower() for name in names or ()]
    if not {"x", "y", "z"} <= set(names):
        raise InputError(f"has no fields x, y and z, but {', '.join(names[:12])[:200] or 'none'}")
    return [names.index(axis) for axis in "xyz"]


def _xyz(records: np.ndarray) -> Floats:
    names = records.dtype.names or ()
    with np.errstate(invalid="ignore"):  # a signalling NaN
        return np.stack([records[names[k]].astype(float) for k in _columns(names)], axis=1)


def _check_count(found: int, declared: int) -> None:
    if found < declared:
        raise InputError(f"is truncated: its header says {declared:,} points, its data {found:,}")


def _records(path: Path, offset: int, count: int, layout: np.dtype) -> Iterator[Floats]:
    _check_count(max(path.stat().st_size - offset, 0) // layout.itemsize, count)
    step = _PIECE // layout.itemsize + 1
    with path.open("rb") as file:
        file.seek(offset)
        for start in range(0, count, step):
            yield _xyz(np.fromfile(file, layout, min(step, count - start)))


def _table(
    path: Path, offset: int, line: int, count: int, columns: list[int], skipped: int = 0
) -> Iterator[Floats]:
    """`count` rows of text, which begin on `line` with `skipped` rows of something else."""
    found = 0
    check_limit(path.stat().st_size, MAX_TEXT_BYTES, "bytes of text")
    with path.open("rb") as file:
        file.seek(offset)
        for text in _pieces(file, "latin-1"):
            rows = [row for row in text.split("\n") if row.strip()]
            wanted = rows[skipped : skipped + count - found]
            yield _numbers("\n".join(wanted), line + skipped, None, columns)
            found, line = found + len(wanted), line + text.count("\n")
            skipped = max(skipped - len(rows), 0)
            if found == count:
                break
    _check_count(found, count)


def _pieces(file: IO[bytes], encoding: str) -> Iterator[str]:
    """Whole lines, with `\\n` at their ends."""
    total = 0
    with io.TextIOWrapper(file, encoding, "replace") as text:
        while piece := text.read(_PIECE):
            rest = text.readline(MAX_LINE + 1)
            check_limit(len(rest), MAX_LINE, "characters in a line")
            if "\0" in piece:
                raise InputError("is not text, or is damaged: it holds NUL bytes")
            total += len(piece)
            check_limit(total, MAX_TEXT_BYTES, "bytes of text")
            if len(piece) == _PIECE and sum(map(piece.count, "0123456789")) < _PIECE / 100:
                raise InputError("is not a list of points: megabytes of it hold hardly a number")
            yield piece + rest


def _layout(lines: list[str]) -> tuple[int, str | None, list[int]]:
    """The index of the first row of numbers, its separator, and the columns of x, y and z."""
    for index, line in enumerate(lines):
        for separator in (";", "\t", None, ",", "|"):
            cells = [cell.strip(' "') for cell in line[:MAX_LINE].split(separator)]
            titles = next((row for row in reversed(lines[:index]) if row.strip()), "")
            words = (re.search("[a-z][a-z0-9_]*", t.lower()) for t in titles.split(separator))
            names = [_TITLES.get(word[0], word[0]) if word else "" for word in words]
            is_titled = {"x", "y", "z"} <= set(names) and len(names) == len(cells)
            columns = _columns(names) if is_titled else [0, 1, 2]
            if len(cells) > max(columns) and all(_NUMBER.fullmatch(cells[k]) for k in columns):
                return index, separator, columns
    raise InputError(f"none of its first {_TITLE_LINES} lines is a point, such as `1.5 2 0.25`")


def _numbers(text: str, line: int, separator: str | None, columns: list[int]) -> Floats:
    """The points in some rows of text, which begin on `line`."""

    def parse(rows: list[str]) -> Floats:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that there are no rows
            return np.loadtxt(rows, delimiter=separator, usecols=columns, ndmin=2, quotechar='"')

    rows = (text if separator == "," else text.replace(",", ".")).rstrip("\x1a").split("\n")
    try:
        return parse(rows)
    except ValueError:
        rows = [row if row.strip(" \t,;|") else "" for row in rows]  # as spreadsheets leave them
    points = []
    for start in range(0, len(rows), 1000):
        try:
            points.append(parse(rows[start : start + 1000]))
        except ValueError:
            for index, row in enumerate(rows[start : start + 1000], line + start):
                try:
                    parse([row])
                except ValueError:
                    raise InputError(f"line {index:,} is not a point: {row[:60]!r}") from None
    return np.concatenate(points)
