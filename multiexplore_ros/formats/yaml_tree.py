"""Reads YAML into lists, dicts and strings that remember their lines, within stated limits.

Scalars stay text: the key decides whether `1e-2` is a number, or `no` a name.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import yaml

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.formats.text import UNREADABLE

MAX_DEPTH = 20
MAX_VALUES = 150_000  # keys, scalars, lists and mappings, with every alias expanded
MAX_SCALAR_LENGTH = 4096

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = ("", "~", "null", "Null", "NULL")
_TAGS = {f"tag:yaml.org,2002:{name}" for name in "str int float bool null seq map".split()}
_QUOTED_OR_ODD_SPACE = re.compile("(\"[^\"\n]*\"|'[^'\n]*')|[\u00a0\u2007\u202f]")
_REFUSED_LINES = {
    "<<<<<<< ": "an unresolved merge conflict starts here",
    "%TAG": "%TAG is not supported",  # libyaml takes quadratic time over many of them
}
_TOO_DEEP = f"nested deeper than the limit of {MAX_DEPTH} levels"


class YamlList(list[Any]):
    """A list, with the line of each item by index."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: dict[int, int] = {}


class YamlDict(dict[str, Any]):
    """A mapping, with the line of each key."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: dict[str, int] = {}


def parse_yaml(text: str, source: str) -> Any:
    """The one document in a text, or None if there is none. Errors begin with `source:line`."""
    for start, cause in _REFUSED_LINES.items():
        if (position := ("\n" + text).find("\n" + start)) >= 0:
            line = text.count("\n", 0, position) + 1
            raise InputError(f"{source}:{line}: {cause}")
    # Text pasted from a web page has no-break spaces; lines that look empty may hold tabs.
    text = _QUOTED_OR_ODD_SPACE.sub(lambda match: match[1] or " ", text)
    lines = [line.rstrip(" \t") for line in text.split("\n")]
    lines = ["" if line.lstrip(" \t").startswith("#") else line for line in lines]
    try:
        return _Builder(yaml.parse("\n".join(lines), _LOADER), source).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, lines, source) from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"{source}: not valid YAML: {error}") from None


def _syntax_error(error: yaml.MarkedYAMLError, lines: list[str], source: str) -> InputError:
    index = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    line, cause = lines[index], f"not valid YAML: {error.problem}"
    if "\t" in line[: len(line) - len(line.lstrip(" \t-"))]:
        cause = "a tab indents this line; YAML allows only spaces"
    elif "nesting" in str(error.problem):  # the scanner looks ahead, and has its own limit
        cause = _TOO_DEEP
    elif "escape" in str(error.problem) or "hexdecimal" in str(error.problem):
        cause = "a backslash in double quotes starts an escape; use / or single quotes"
    elif "mapping values" in str(error.problem):
        cause += "; check the indentation, and that a space follows each colon, here and above"
    elif error.context_mark and error.context_mark.line < index:
        cause += f" ({error.context} that starts on line {error.context_mark.line + 1})"
    return InputError(f"{source}:{index + 1}: {cause}")


class _Builder:
    """Builds values from parser events, and stops at a limit before the work is done."""

    def __init__(self, events: Iterator[Any], source: str) -> None:
        self._events, self._source = events, source
        self._anchors: dict[str, tuple[Any, int]] = {}  # a value, and how many it expands to
        self._count = 0

    def document(self) -> Any:
        document = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._value(next(self._events), 0)
                if value is not None and document is not None:
                    raise self._error(event, "a second document starts here; a file holds one")
                document = document if value is None else value
        return document

    def _value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if depth > MAX_DEPTH:
            raise self._error(event, _TOO_DEEP)
        if event.tag is not None and event.tag not in _TAGS:
            raise self._error(event, f"the tag {event.tag[:60]!r} is not supported")
        before = self._count
        self._grow(event, 1)
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = self._scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._list(depth + 1)
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._count - before)
        return value

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            name = event.anchor[:60]
            raise self._error(event, f"*{name} needs a complete &{name} before it")
        value, size = self._anchors[event.anchor]
        self._grow(event, size)
        return value

    def _scalar(self, event: Any) -> str | None:
        text: str = event.value
        if len(text) > MAX_SCALAR_LENGTH:
            raise self._error(event, f"longer than the limit of {MAX_SCALAR_LENGTH} characters")
        if UNREADABLE in text:
            cause = f"{text[:60]!r} has a character that cannot be read; save the file as UTF-8"
            raise self._error(event, cause)
        return None if not event.style and text in _NULLS else text

    def _list(self, depth: int) -> YamlList:
        items = YamlList()
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.lines[len(items)] = _line(event)
            items.append(self._value(event, depth))
        return items

    def _mapping(self, depth: int) -> YamlDict:
        mapping = YamlDict()
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key = self._value(event, depth)
            if not isinstance(key, str):
                raise self._error(event, "a key must be a name")
            if key in mapping and not key.isdigit():  # digits: the reader names a decimal comma
                cause = f"the key {key[:60]!r} is given twice, first on line {mapping.lines[key]}"
                raise self._error(event, cause)
            mapping.lines[key] = _line(event)
            mapping[key] = self._value(next(self._events), depth)
        if "<<" in mapping:
            self._merge(mapping)
        return mapping

    def _merge(self, mapping: YamlDict) -> None:
        """Apply `<<: *defaults`. The mapping's own keys win, then the earlier of the merged."""
        merged, line = mapping.pop("<<"), mapping.lines.pop("<<")
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, YamlDict):
                raise InputError(f"{self._source}:{line}: << takes a mapping, or a list of them")
            for key, value in other.items():
                if key not in mapping:
                    mapping[key], mapping.lines[key] = value, other.lines[key]

    def _grow(self, event: Any, values: int) -> None:
        self._count += values
        if self._count > MAX_VALUES:
            cause = f"more than the limit of {MAX_VALUES:,} values, with aliases expanded"
            raise self._error(event, cause)

    def _error(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self._source}:{_line(event)}: {cause}")


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1
