"""Numba decorators whose cache notices edits in the modules that a kernel imports.

Numba checks only the file that defines a kernel, so after an upgrade a cached caller would keep
running the old version of a callee from another file. Here each module caches under a digest of
its own source and of all the package's modules that it imports.
"""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching

Function = TypeVar("Function", bound=Callable[..., Any])

_CACHE_FORMAT = 2  # a cache names the classes of its arguments, which another release may lack
_PACKAGE = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(r"^from multiexplore_ros\.([\w.]+) import (\w*)", re.MULTILINE)


@cache
def _imports(source: Path) -> tuple[Path, ...]:
    found = []
    for module, name in _IMPORT.findall(source.read_text(encoding="utf-8")):
        base = _PACKAGE.joinpath(*module.split("."))
        found += [path for path in (base.with_suffix(".py"), base / f"{name}.py") if path.is_file()]
    return tuple(found)


@cache
def _cache_folder(source: Path) -> str:
    sources = [source]
    for path in sources:
        sources += [other for other in dict.fromkeys(_imports(path)) if other not in sources]
    text = b"".join(path.read_bytes() for path in sources)
    digest = hashlib.sha256(text + f"{numba.__version__} {_CACHE_FORMAT}".encode()).hexdigest()[:16]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    digest += "-checked" if os.environ.get("NUMBA_BOUNDSCHECK") else ""
    return os.path.join(os.environ.get("NUMBA_CACHE_DIR") or home, "multiexplore_ros", digest)


class _Locator(getattr(caching, "UserProvidedCacheLocator", object)):  # type: ignore[misc]
    """Lets identical copies of the package share a cache. Numba before 0.62 does not ask it."""

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        return Path(py_file).parent.name


def _compile(function: Function, **options: Any) -> Function:
    settings: Any = numba.config
    before = settings.CACHE_DIR, getattr(settings, "CACHE_LOCATOR_CLASSES", "")
    settings.CACHE_DIR = _cache_folder(Path(function.__code__.co_filename))
    settings.CACHE_LOCATOR_CLASSES = f"{__name__}._Locator,InTreeCacheLocator"
    try:
        options.update(cache=True, error_model="numpy", no_cfunc_wrapper=True)
        return cast(Function, numba.njit(**options)(function))
    finally:
        settings.CACHE_DIR, settings.CACHE_LOCATOR_CLASSES = before


def kernel(function: Function) -> Function:
    """Compile a short function that neither allocates nor returns an array.

    It runs without reference counting, and keeps the GIL, so a call is atomic between threads.
    """
    return _compile(function, _nrt=False)


def batch_kernel(function: Function) -> Function:
    """Compile a long job. It may allocate, and releases the GIL so that ticks go on meanwhile."""
    return _compile(function, nogil=True, _nrt=True)
