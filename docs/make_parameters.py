"""Writes parameters.md from the declarations and the profiles: `python docs/make_parameters.py`."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from multiexplore_ros.core.declaration import Declaration, declarations
from multiexplore_ros.formats._scenario_sensors import _USUAL
from multiexplore_ros.formats.profiles import PROFILES, load_profile
from multiexplore_ros.formats.scenario import Conditions, RadioSettings
from multiexplore_ros.vehicles.settings import FlightSettings, VehicleSettings

PAGE = """\
<!-- Written by `python docs/make_parameters.py`. Edit the declarations, not this page. -->
# Parameters

Each section is a key of the [scenario file](scenarios.md).

## `parameters`: the algorithm

The whole team shares these. A value comes from `--set NAME=VALUE`, or else from the scenario's
`parameters`, or else from its profile in `config/`. The symbols are the paper's.

{parameters}

## `flight`: take-off, landing and failsafes

{flight}

## `vehicle`: one robot's hardware

Relative names are resolved in the robot's namespace.

{vehicle}

## `sensor`: [an obstacle sensor](mapping.md)

Write `across` and `up` as `field_of_view: [across, up]`.

{sensor}

## `conditions`: the simulated aircraft and weather

{conditions}

## `radio`: the simulated radio

{radio}
"""


def page() -> str:
    """The whole page."""
    return PAGE.format(
        parameters=table({name: load_profile(name) for name in PROFILES}),
        flight=table({"default": FlightSettings()}),
        vehicle=table({"default": VehicleSettings()}),
        sensor=table(_USUAL),
        conditions=table({"default": Conditions()}),
        radio=table({"default": RadioSettings()}),
    )


def table(columns: dict[str, Any]) -> str:
    """One row per setting, with its value in each of some instances of one settings class."""
    rows = [["name", *columns, "unit", "range", "meaning"], ["---"] * (len(columns) + 4)]
    for name, declared in declarations(next(iter(columns.values()))).items():
        values = [shown(getattr(settings, name)) for settings in columns.values()]
        meaning = declared.description + (f" ({declared.symbol})" if declared.symbol else "")
        rows.append([f"`{name}`", *values, declared.unit, allowed(declared), meaning])
    return "\n".join(f"| {' | '.join(cell.replace('|', '&#124;') for cell in r)} |" for r in rows)


def shown(value: Any) -> str:
    if isinstance(value, bool):
        return f"`{str(value).lower()}`"
    if isinstance(value, str):
        return f"`{value}`" if value else "empty"
    return f"{value:g}"


def allowed(declared: Declaration) -> str:
    if math.isfinite(declared.low) or math.isfinite(declared.high):
        return f"{declared.low:g} to {declared.high:g}"
    return ", ".join(map(shown, declared.choices))


if __name__ == "__main__":
    Path(__file__).with_name("parameters.md").write_text(page(), encoding="utf-8")
