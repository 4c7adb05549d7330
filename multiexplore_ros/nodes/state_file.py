"""What a planner keeps on disk, so that a restart loses no target and repeats none. No ROS."""

from __future__ import annotations

import json
import math
import os
from pathlib import Path
from typing import Any, NamedTuple

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.formats.atomic import replace_file

VERSION = 1
REFRESH_PERIOD = 5.0  # s between saves while nothing changes
MAX_AGE = 120.0  # s; a state this old is of another flight, unless the controller is the same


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
    """One robot's file in `folder`, or else under $ROS_HOME."""

    def __init__(self, folder: str, fleet: int, robot: str) -> None:
        home = Path(os.environ.get("ROS_HOME") or "~/.ros") / "multiexplore"
        domain = os.environ.get("ROS_DOMAIN_ID") or "0"
        self.path = Path(folder or home).expanduser() / f"{domain}-{fleet:08x}-{robot}.json"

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
