"""Reads text files the way editors save them."""

from __future__ import annotations

import codecs
import re
import stat
import unicodedata
from pathlib import Path

from multiexplore_ros.core.errors import InputError

MAX_BYTES = 2 * 2**20
UNREADABLE = "\ufffd"  # stands for each character that could not be decoded

_MARKS = (  # UTF-32 first: its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FOREIGN = {
    b"version https://git-lfs": "a Git LFS pointer; run `git lfs pull` to get the file itself",
    b"# Octomap": "an OctoMap; name it in a scenario, under world.octomap",
    b"{\\rtf": "rich text; save it as plain text",
    b"PK\x03\x04": "a zip archive or an office document, not plain text",
    b"```": "in a Markdown code block; remove the ``` lines",
    b"%PDF": "a PDF document, not plain text",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
}
_TO_ASCII = {0x2212: ord("-")} | {c + 0xFEE0: c for c in range(0x21, 0x7F)}  # −, full-width forms
_NOT_IN_A_LINE = {"Cc", "Cs", "Zl", "Zp"}  # Unicode categories
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]")


def read_text(path: Path, limit: int = MAX_BYTES) -> str:
    """The text of a file, as `decode` gives it."""
    try:
        mode = path.stat().st_mode
        if not stat.S_ISREG(mode):
            raise InputError("is a folder" if stat.S_ISDIR(mode) else "is not a regular file")
        with path.open("rb") as file:
            return decode(file.read(limit + 1), limit)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def decode(data: bytes, limit: int = MAX_BYTES) -> str:
    """Text with `\\n` line ends, from UTF-8, UTF-16 or UTF-32.

    A legacy code page is not guessed. Its characters become UNREADABLE, which does no harm in a
    comment, and which the reader of a value refuses.
    """
    for start, kind in _FOREIGN.items():
        if data.startswith(start):
            raise InputError(f"this file is {kind}")
    if len(data) > limit:
        raise InputError(f"the file is larger than the limit of {limit // 2**20} MiB")
    text = data.decode(_encoding(data), errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x1a")  # byte-order marks; DOS's end of file
    if "\x00" in text:
        raise InputError("this is not a text file, or it is damaged: it holds NUL bytes")
    return _CONTROL.sub(UNREADABLE, re.sub("\r\r?\n|\r", "\n", text))


def is_one_line(text: str) -> bool:
    """Whether a text is free of line breaks, control codes and undecoded bytes."""
    return text.isprintable() or not _NOT_IN_A_LINE.intersection(map(unicodedata.category, text))


def plain(text: str) -> str:
    """A keyword or a number as an ASCII keyboard would have typed it, in lower case."""
    return text.translate(_TO_ASCII).strip().lower()


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero half of its first character.
    if len(data) >= 2 and (data[0] == 0) != (data[1] == 0):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"
