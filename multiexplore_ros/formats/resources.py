"""Finds the shipped config/, scenarios/ and launch/ in a checkout, a pip or a colcon install."""

from __future__ import annotations

import functools
import os
from pathlib import Path

from multiexplore_ros.core.declaration import suggestion
from multiexplore_ros.core.errors import InputError

PACKAGE = "multiexplore_ros"


def resource(*parts: str) -> Path:
    """The path of a shipped file or folder, such as `resource("config", "lab.yaml")`."""
    return _root().joinpath(*parts)


def shipped_scenarios() -> list[str]:
    """The names that stand for a file in scenarios/."""
    return sorted(path.stem for path in resource("scenarios").glob("*.yaml"))


def find_scenario(name: str) -> Path:
    """The file of this name if there is one, or else the shipped scenario."""
    path = Path(os.path.expanduser(name))
    if os.path.isfile(path):
        return path
    shipped = shipped_scenarios()
    if name.lower() in shipped:  # even if a run's folder has the same name
        return resource("scenarios", f"{name.lower()}.yaml")
    if os.path.exists(path) or os.sep in name:
        return path
    hint = suggestion(path.stem, shipped) or f" ({', '.join(shipped)})"
    raise InputError(f"{name}: no such file, and no such shipped scenario{hint}")


@functools.cache
def _root() -> Path:
    package = Path(os.path.abspath(__file__)).parents[1]
    installed = [prefix / "share" / PACKAGE for prefix in package.parents]
    for root in (package.parent, package / "share", *installed, package.resolve().parent):
        if (root / "config" / "outdoor.yaml").is_file():
            return root
    raise InputError(f"share/{PACKAGE}/config is missing from the install at {package}")
