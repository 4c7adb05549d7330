"""Settings are declared once, as dataclass fields with a unit, a default and a range.

The scenario reader, the ROS parameters and the reference page all read these declarations.
"""

from __future__ import annotations

import dataclasses
import difflib
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

from multiexplore_ros.core.errors import InputError

Settings = TypeVar("Settings")

_PLUG_IN = re.compile(r"[A-Za-z_][\w-]*|[A-Za-z_][\w.]*:[A-Za-z_]\w*", re.ASCII)


class SettingError(InputError):
    """A setting is unknown, out of range, or contradicts another."""

    def __init__(self, name: str, cause: str) -> None:
        super().__init__(name, cause)
        self.name, self.cause = name, cause

    def __str__(self) -> str:
        return f"{self.name}: {self.cause}"


class Declaration(NamedTuple):
    """One setting. Its type is that of its default: float, int, bool or str."""

    name: str
    default: Any
    description: str
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()
    symbol: str = ""
    pluggable: bool = False  # besides its choices, it takes the name of a plug-in

    def accept(self, value: object) -> Any:
        """The value in the setting's own type: 3 is good for 3.0, and `Paper` for `paper`."""
        if isinstance(self.default, bool):
            if not isinstance(value, bool):
                raise SettingError(self.name, f"must be true or false, not {value!r}")
            return value
        if isinstance(self.default, str):
            return self._accept_text(value)
        if isinstance(value, bool) or not isinstance(value, (int, float)):
            raise SettingError(self.name, f"must be a number, not {value!r}")
        if not self.low <= value <= self.high or abs(value) == math.inf:
            span = f"{self.low:g} to {self.high:g} {self.unit}".strip()
            raise SettingError(self.name, f"{value} is outside the range {span}")
        if isinstance(self.default, int) and value != int(value):
            raise SettingError(self.name, f"must be a whole number, not {value}")
        return type(self.default)(value)

    def _accept_text(self, value: object) -> str:
        if not isinstance(value, str):
            raise SettingError(self.name, f"must be text, not {value!r}")
        if not self.choices:
            return value
        if value.strip().lower() not in self.choices:
            if self.pluggable and _PLUG_IN.fullmatch(value.strip()):
                return value.strip()
            choices = ", ".join(self.choices)
            choices += ", or a plug-in's name or module:Class" * self.pluggable
            raise SettingError(self.name, f"must be one of {choices}, not {value!r}")
        return value.strip().lower()


def declare(
    default: Any,
    description: str,
    unit: str = "",
    low: float = -math.inf,
    high: float = math.inf,
    *,
    choices: tuple[str, ...] = (),
    symbol: str = "",
    pluggable: bool = False,
) -> Any:
    """A dataclass field that carries its declaration."""
    declaration = Declaration("", default, description, unit, low, high, choices, symbol, pluggable)
    return dataclasses.field(default=default, metadata={"declaration": declaration})


def declarations(settings: Any) -> dict[str, Declaration]:
    """The declarations of a settings class or instance, by name."""
    return {
        field.name: field.metadata["declaration"]._replace(name=field.name)
        for field in dataclasses.fields(settings)
    }


def accept_all(settings: Any) -> None:
    """Check and convert every field of a frozen settings instance; call from `__post_init__`."""
    for name, declaration in declarations(settings).items():
        object.__setattr__(settings, name, declaration.accept(getattr(settings, name)))


def suggestion(name: str, known: Iterable[str]) -> str:
    """`; did you mean …?` if a known name is close, and nothing otherwise."""
    close = difflib.get_close_matches(name.lower(), list(known), n=1)
    return f"; did you mean {close[0]}?" if close else ""


def override(settings: Settings, values: Mapping[str, object]) -> Settings:
    """A copy with some values replaced. An unknown name is refused, with a suggestion."""
    known = declarations(settings)
    for name in values:
        if name not in known:
            raise SettingError(name, "unknown parameter" + suggestion(name, known))
    return dataclasses.replace(settings, **values)  # type: ignore[type-var]
