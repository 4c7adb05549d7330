"""Typed access to a document. Every error names the file, the line, the key and the cause."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from multiexplore_ros.core.declaration import (
    Declaration,
    SettingError,
    Settings,
    declarations,
    override,
    suggestion,
)
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.formats.text import is_one_line, plain, read_text
from multiexplore_ros.formats.yaml_tree import parse_yaml

MAX_COORDINATE = 10_000.0  # m from the origin

_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]+)?")
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9.]*,[0-9]+")
_WITH_UNIT = re.compile(r"[-+]?[0-9.]+ ?[a-zµ°%][a-z/²^2]*")
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_USE_A_POINT = "write decimals with a point (1.5), not a comma"


def read_yaml(path: Path) -> Entry:
    """The document in a YAML file."""
    return Entry(parse_yaml(read_text(path), str(path)), str(path), line=1)


@dataclass(frozen=True)
class Entry:
    """A value and where it was written. The value is None if its key is absent or empty."""

    value: Any
    source: str
    key: str = ""  # such as robots[2].start
    line: int = 0  # 0 if the document was not read from a file

    @property
    def given(self) -> bool:
        """Whether there is a value."""
        return self.value is not None

    @property
    def place(self) -> str:
        """`file:line: key`."""
        file = f"{self.source}:{self.line}" if self.line else self.source
        return f"{file}: {self.key}" if self.key else file

    def error(self, cause: str) -> InputError:
        """An error about this entry, for the caller to raise."""
        return InputError(f"{self.place}: {cause}")

    def __getitem__(self, key: str | int) -> Entry:
        """The entry under a key or an index. An absent one has the line of its parent."""
        value = None
        if isinstance(key, int):
            name = f"{self.key}[{key}]"
            if isinstance(self.value, (list, tuple)) and key < len(self.value):
                value = self.value[key]
        else:
            name = key if key.isprintable() and 0 < len(key) <= 60 else _show(key)
            name = f"{self.key}.{name}" if self.key else name
            if isinstance(self.value, Mapping):
                value = self.value.get(key)
        line = getattr(self.value, "lines", {}).get(key, self.line)
        return Entry(value, self.source, name, line)

    def require(self) -> Entry:
        """This entry, which must have a value."""
        if not self.given:
            raise self.error("is required, but has no value")
        return self

    def allow(self, keys: Collection[str]) -> None:
        """Insist on a mapping with no other keys than these, or on no value."""
        if not self.given:
            return
        if not isinstance(self.value, Mapping):
            example = ", ".join(list(keys)[:4])
            raise self._wrong_type(f"`key: value` pairs, with keys such as {example}")
        for key in map(str, self.value):
            if key not in keys:
                raise self[key].error(_unknown_key(key, keys))

    def items(self, limit: int) -> list[Entry]:
        """The entries of a list, or none if there is no value."""
        if not self.given:
            return []
        if not isinstance(self.value, (list, tuple)):
            raise self._wrong_type("a list, with `- ` before each item")
        if len(self.value) > limit:
            raise self.error(f"has {len(self.value):,} items; the limit is {limit:,}")
        return [self[index].require() for index in range(len(self.value))]

    def text(self, default: str | None = None) -> str:
        """One line of text. Like the other readers, it requires a value if there is no default."""
        if not self.given and default is not None:
            return default
        if not isinstance(self.require().value, str) or not is_one_line(self.value.strip()):
            raise self._wrong_type("one line of text")
        return str(self.value).strip()

    def choice(self, choices: Collection[str], default: str | None = None) -> str:
        """One of some lower-case words, written in any case."""
        word = re.sub("[ -]", "_", plain(self.text(default)))
        if word not in choices:
            raise self._wrong_type(f"one of {', '.join(choices)}", suggestion(word, choices))
        return word

    def flag(self, default: bool | None = None) -> bool:
        """True or false; yes, no, on and off are good too."""
        if not self.given and default is not None:
            return default
        word = plain(str(self.value)) if isinstance(self.require().value, (str, bool)) else ""
        if word not in _FLAGS:
            raise self._wrong_type("true or false")
        return _FLAGS[word]

    def number(self, low: float, high: float, unit: str, default: float | None = None) -> float:
        """A finite number from `low` to `high`."""
        if not self.given and default is not None:
            return default
        number = self._any_number()
        if not low <= number <= high:
            span = f"{low:g} to {high:g} {unit}".strip()
            raise self.error(f"{number:g} is outside the range {span}")
        return number

    def vector(self, limit: float = MAX_COORDINATE, unit: str = "m") -> tuple[float, float, float]:
        """[x, y, z], each within ±limit."""
        values = self.require().value
        if not isinstance(values, (list, tuple)):
            raise self._wrong_type("three numbers in brackets, [x, y, z]")
        if len(values) != 3:
            hint = f"; {_USE_A_POINT}" if len(values) > 3 else ""
            raise self.error(f"must be three numbers, [x, y, z], but has {len(values)}{hint}")
        x, y, z = (self[axis].number(-limit, limit, unit) for axis in range(3))
        return (x, y, z)

    def setting_values(self, settings: Any) -> dict[str, Any]:
        """The values given here for a class of declared settings, each checked by itself."""
        known = declarations(settings)
        self.allow(known)
        return {name: self[name]._setting(known[name]) for name in self.value or {}}

    def settings(self, base: Settings) -> Settings:
        """A copy of `base` with the values given here, checked against each other too."""
        try:
            return override(base, self.setting_values(base))
        except SettingError as error:
            raise self[error.name].error(error.cause) from None

    def _setting(self, declaration: Declaration) -> Any:
        value: object
        if isinstance(declaration.default, bool):
            value = self.flag()
        elif isinstance(declaration.default, str):
            value = (
                self.choice(declaration.choices)
                if declaration.choices and not declaration.pluggable
                else self.text()
            )
        else:
            value = self._any_number()
        try:
            return declaration.accept(value)
        except SettingError as error:
            raise self.error(error.cause) from None

    def _any_number(self) -> float:
        value = self.require().value
        if isinstance(value, str):
            value = plain(value)
            if _DECIMAL_COMMA.fullmatch(value):
                raise self._wrong_type("a number", f"; {_USE_A_POINT}")
            if not _NUMBER.fullmatch(value):
                hint = "; leave out the unit: all are metres and seconds"
                raise self._wrong_type("a number", hint if _WITH_UNIT.fullmatch(value) else "")
        elif isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise self._wrong_type("a number")
        if not math.isfinite(number := float(value)):
            raise self._wrong_type("a finite number")
        return number

    def _wrong_type(self, expected: str, hint: str = "") -> InputError:
        return self.error(f"must be {expected}, not {_show(self.value)}{hint}")


def _unknown_key(key: str, known: Collection[str]) -> str:
    if key.isdigit():  # {dwell: 3,5} reads as the keys `dwell` and `5`
        return f"unknown key; {_USE_A_POINT}"
    if key.partition(":")[0] in known:
        return "unknown key; put a space after the colon"
    listing = f"; known here: {', '.join(known)}" if len(known) <= 12 else ""
    return "unknown key" + (suggestion(key, known) or listing)


def _show(value: object) -> str:
    if isinstance(value, Mapping):
        return "`key: value` pairs"
    if isinstance(value, (list, tuple)):
        return "a list"
    shown = repr(value)
    return shown if len(shown) <= 60 else shown[:59] + "…"
