"""Finds a class that a user names: one of ours, an entry point, or `module:Class`."""

from __future__ import annotations

from collections.abc import Mapping
from importlib import import_module
from importlib.metadata import entry_points

from multiexplore_ros.core.declaration import SettingError, suggestion


def find_class(setting: str, name: str, group: str, built_in: Mapping[str, str]) -> type:
    """The class for the value `name` of a setting. `built_in` maps names to `module:Class`.

    A missing module that the plug-in itself imports is raised as it is, for the caller to explain.
    """
    place = built_in.get(name, name)
    if ":" not in place:
        installed = {point.name: point.value for point in entry_points(group=group)}
        if name not in installed:
            known = [*built_in, *sorted(installed)]
            hint = suggestion(name, known) or f"; use {', '.join(known)}, or module:Class"
            raise SettingError(setting, f"{name!r} is not installed{hint}")
        place = installed[name]
    module, _, attribute = place.partition(":")
    try:
        found = getattr(import_module(module), attribute, None)
    except ModuleNotFoundError as error:
        if not f"{module}.".startswith(f"{error.name}."):
            raise
        raise SettingError(setting, f"there is no module {module!r} on Python's path") from None
    except Exception as error:
        raise SettingError(setting, f"importing {module!r} failed: {error!r}") from error
    if not isinstance(found, type):
        raise SettingError(setting, f"{module!r} has no class {attribute!r}")
    return found
