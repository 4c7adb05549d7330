"""What a robot's nodes keep on disk, so that a restart loses no target and no order. No ROS."""

from __future__ import annotations

import contextlib
import json
import math
import os
import secrets
from pathlib import Path
from typing import Any, NamedTuple

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.formats.atomic import replace_file
from multiexplore_ros.vehicles.phases import Command

VERSION = 1
REFRESH_PERIOD = 5.0  # s between saves while nothing changes
MAX_AGE = 120.0  # s; a state this old is of another flight, unless the controller is the same
_STANDING = (Command.HOLD, Command.HOME, Command.LAND)


class SavedState(NamedTuple):
    """Times are on the robot's steady clock, which all its processes share."""

    saved: float
    controller: int | None  # its process's boot number; None if it was never heard
    mission_start: float | None
    given: int  # how many of the scenario's targets have been given
    planner: dict[str, Any]

    def continues(self, now: float, controller: int, in_flight: bool) -> bool:
        """Whether this is the state of the present flight, and not of an earlier one."""
        recent = 0 <= now - self.saved < MAX_AGE
        return controller == self.controller or (recent and (in_flight or self.controller is None))


class StateFile:
    """A planner's targets."""

    def __init__(self, folder: str, fleet: int, robot: str) -> None:
        self.path = _path(folder, fleet, f"{robot}.json")

    def read(self) -> SavedState | None:
        """None if there is no file."""
        try:
            values = json.loads(self.path.read_bytes())
            if values.pop("version") != VERSION:
                raise ValueError("it is of another version")
            state = SavedState(**values)
            if not (isinstance(state.given, int) and state.given >= 0):
                raise ValueError("a count is wrong")
            if not math.isfinite(state.saved + (state.mission_start or 0)):
                raise ValueError("a time is wrong")
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (OSError, ValueError, TypeError, LookupError, AttributeError) as error:
            raise InputError(f"{self.path} cannot be used: {error}") from None
        return state

    def write(self, state: SavedState) -> None:
        """Replace the file at once or not at all. Raises OSError."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        replace_file(self.path, json.dumps({"version": VERSION, **state._asdict()}).encode())


class OrderFile:
    """A hold, a recall or a landing. It need only outlive the process, so nothing is synced."""

    def __init__(self, folder: str, fleet: int, robot: str) -> None:
        self.path = _path(folder, fleet, f"{robot}.order")
        self.order: Command | None = None
        with contextlib.suppress(OSError, ValueError):
            word = self.path.read_text(encoding="ascii")
            self.order = Command(word) if word in _STANDING else None

    def keep(self, order: Command | None) -> None:
        """Store the order if it is new. Raises OSError, once for each change."""
        if order == self.order:
            return
        self.order = order
        if order is None:
            self.path.unlink(missing_ok=True)
        else:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.path.write_text(order.value, encoding="ascii")


def _boot_number(folder: str, fleet: int, name: str) -> int:
    """A random uint32, whose low byte counts starts: by that byte, teammates notice a restart."""
    path, boot = _path(folder, fleet, f"{name}.boot"), secrets.randbits(32)
    with contextlib.suppress(OSError, ValueError):
        boot = boot & ~0xFF | (int(path.read_bytes()) + 1) & 0xFF
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(str(boot), encoding="ascii")
    return boot


def _path(folder: str, fleet: int, name: str) -> Path:
    """A robot's file in `folder`, or else under $ROS_HOME."""
    home = Path(os.environ.get("ROS_HOME") or "~/.ros") / "multiexplore"
    domain = os.environ.get("ROS_DOMAIN_ID") or "0"
    return Path(folder or home).expanduser() / f"{domain}-{fleet:08x}-{name}"
