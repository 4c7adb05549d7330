"""Journals, versioned JSON and CSV cells: what run and campaign folders are made of."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.formats.atomic import replace_file

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class Journal:
    """A file that grows by whole entries, each handed to the system at once."""

    def __init__(self, path: Path, header: str = "") -> None:
        self._path = path
        self._file = path.open("ab", buffering=0)
        self._size = path.stat().st_size
        self.add(header)

    def add(self, text: str) -> None:
        """Append all of the text or, on an error, none of it."""
        data = text.encode(errors="replace")
        try:
            written = 0
            while written < len(data):
                written += self._file.write(data[written:])
        except OSError as error:
            self._file.truncate(self._size)
            raise OSError(error.errno, error.strerror, str(self._path)) from None
        self._size += len(data)

    def close(self) -> None:
        self._file.close()


def whole_lines(path: Path) -> list[str]:
    """A journal's lines, less one that was cut short. A missing file has none."""
    if not path.is_file():
        return []
    return path.read_bytes().decode("utf-8-sig", errors="replace").split("\n")[:-1]


def write_json(path: Path, content: Any) -> None:
    """Write a file whole or not at all."""
    replace_file(path, (json.dumps(content, indent=1, allow_nan=False) + "\n").encode())


def read_json(path: Path, version: int) -> dict[str, Any]:
    """A JSON object of the given format version."""
    try:
        content = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is damaged: {error}") from None
    found = content.get("version") if isinstance(content, dict) else None
    if found != version:
        raise InputError(f"{path}: has version {found!r}; this program reads version {version}")
    return dict(content)


def csv_cell(text: str) -> str:
    """Text as one cell on one line, which a spreadsheet will not take for a formula."""
    if text.startswith(_FORMULA_STARTS):
        text = "'" + text
    text = text.replace("\n", " ").replace("\r", " ")
    return '"' + text.replace('"', '""') + '"' if "," in text or '"' in text else text
