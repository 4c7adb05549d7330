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

from multiexplore_ros.core._dispatch import Kernel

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


def _compile(function: Function, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    options.update(nopython=True, error_model="numpy", no_cfunc_wrapper=True)
    dispatcher = Kernel(function, targetoptions=options)
    dispatcher.folder = _cache_folder(Path(function.__code__.co_filename))
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a short function that neither allocates nor returns an array.

    It runs without reference counting, and keeps the GIL, so a call is atomic between threads.
    """
    return _compile(function, _nrt=False)


def batch_kernel(function: Function) -> Function:
    """Compile a long job. It may allocate, and releases the GIL so that ticks go on meanwhile."""
    return _compile(function, nogil=True, _nrt=True)
