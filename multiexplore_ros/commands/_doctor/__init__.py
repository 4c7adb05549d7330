"""The checks of `multiexplore doctor`. Each module imports only what it has found to work."""

from __future__ import annotations

from typing import NamedTuple

OK, WARN, FAIL = "ok", "warn", "FAIL"


class Finding(NamedTuple):
    level: str
    what: str
    fix: str = ""
