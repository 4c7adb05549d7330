"""Keeps released imports working. The package's root installs the finder; nothing else needs it."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import CodeType, ModuleType
from typing import Any

from multiexplore_ros.compat._table import MOVED, SPLIT

_PREFIX = "multiexplore_ros."


class _Moved:
    """Loads a module under its old name, for `import` and for `python -m`."""

    def __init__(self, new: str) -> None:
        self._new = new

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(self._new)

    def get_code(self, name: str) -> CodeType:
        source = f"import runpy; runpy.run_module({self._new!r}, None, '__main__', alter_sys=True)"
        return compile(source, name, "exec")


class _Split(SourceFileLoader):
    """Loads a module as usual, and lets it look up its former names on demand."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        home = _PREFIX + SPLIT[module.__name__.removeprefix(_PREFIX)]

        def former(name: str) -> Any:
            # `from package import submodule` asks here first, perhaps while `home` is loading.
            search = vars(module).get("__path__", [])
            if not (name.startswith("_") or PathFinder.find_spec(name, search)):
                if hasattr(other := importlib.import_module(home), name):
                    return getattr(other, name)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = former


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith(_PREFIX):
            return None
        old = name.removeprefix(_PREFIX)
        if old in MOVED:
            loader: Any = _Moved(_PREFIX + MOVED[old])
            return ModuleSpec(name, loader, origin=name)  # `python -m` puts it in sys.argv
        spec = PathFinder.find_spec(name, path) if old in SPLIT else None
        if spec is not None and spec.origin is not None:
            spec.loader = _Split(name, spec.origin)
        return spec


sys.meta_path.insert(0, _Finder())
