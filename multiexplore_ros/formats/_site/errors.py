"""Turns whatever goes wrong in a reader into one message that names the file."""

from __future__ import annotations

import contextlib
import logging
import warnings
from collections.abc import Iterator
from pathlib import Path

from multiexplore_ros.core.errors import InputError

LIBRARIES = ("PIL", "collada", "laspy", "lazrs", "plyfile", "pypcd4", "pyproj", "trimesh")

_OTHER_FILES = {
    b"version https://git-lfs": "a Git LFS pointer; run `git lfs pull` to get the file itself",
    b"PK\x03\x04": "a zip archive; unpack it first",
    b"<!doctype html": "a web page; download the file itself",
    b"<html": "a web page; download the file itself",
}


class MissingLibrary(Exception):
    """Not an InputError, so that no reader takes it for a part that may be left out."""


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """The libraries raise errors of every type on a damaged file."""
    quiet = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        _check_file(path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError as error:
        named = str(error).startswith(f"{path}:")
        raise InputError(str(error) if named else f"{path}: {error}") from None
    except ImportError as error:
        if (error.name or "").partition(".")[0] not in LIBRARIES:
            raise InputError(f"{path}: is damaged, or of a kind that cannot be read") from error
        raise MissingLibrary(error.name) from None
    except MemoryError:
        raise InputError(f"{path}: does not fit in memory; thin it out, or split it") from None
    except (KeyboardInterrupt, SystemExit, GeneratorExit, MissingLibrary):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{error.filename or path}: {error.strerror}") from None
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        raise InputError(f"{path}: is damaged, or not what its name says ({cause})") from error
    finally:
        logging.disable(quiet)


def _check_file(path: Path) -> None:
    if not path.is_file():
        raise InputError("is not a regular file" if path.exists() else "does not exist")
    with path.open("rb") as file:
        head = file.read(256)
    if not head:
        raise InputError("the file is empty")
    for start, kind in _OTHER_FILES.items():
        if head.lstrip().lower().startswith(start.lower()):
            raise InputError(f"is {kind}")
