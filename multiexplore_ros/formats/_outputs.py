"""Writes a command's files so that none of the user's is lost."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.formats.atomic import replace_file

PICTURE_MAKER = "multiexplore_ros"  # a PNG's `Software`
_HEAD = 256  # bytes


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Refuse, before any work is done, a folder or one of the inputs."""
    sources = [path for path in inputs if path and os.path.exists(path)]
    for path in (path for path in outputs if path and os.path.exists(path)):
        if not path.is_file():
            raise InputError(f"{path}: is {'a folder' if path.is_dir() else 'not a regular file'}")
        if any(map(path.samefile, sources)):
            raise InputError(f"{path}: is also the input; choose another name")


def check_png(path: Path, flag: str) -> None:
    if path.suffix.lower() != ".png":
        raise InputError(f"{flag}: {path} must end in .png")


def has_mark(path: Path, mark: bytes) -> bool:
    """Whether a file's first bytes show that this program made it."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return mark in file.read(_HEAD)


def write_picture(path: Path, content: bytes, overwrite: bool) -> None:
    """A picture of this program's own is simply replaced."""
    write_outputs({path: content}, overwrite or has_mark(path, PICTURE_MAKER.encode()))


def write_outputs(contents: Mapping[Path, bytes], overwrite: bool) -> None:
    """Writes none if one would replace a file that differs, unless told to `overwrite`."""
    for path, content in contents.items():
        if path.exists() and not overwrite and path.read_bytes() != content:
            raise InputError(f"{path}: exists and differs; choose another name, or add --overwrite")
    for path, content in contents.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        replace_file(path, content)
