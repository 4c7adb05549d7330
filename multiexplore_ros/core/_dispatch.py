"""Numba's dispatcher, made to compile less and to load less.

This uses private parts of Numba: docs/architecture.md says what that gains.
"""

from __future__ import annotations

import fcntl
import os
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, codegen, compiler, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys


class _Locator(getattr(caching, "UserProvidedCacheLocator", object)):  # type: ignore[misc]
    """Lets identical copies of the package share a cache. Numba before 0.62 does not ask it."""

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        return Path(py_file).parent.name


class _Cache(caching.FunctionCache):
    def __init__(self, function: Callable[..., Any], folder: str) -> None:
        settings: Any = numba.config
        before = settings.CACHE_DIR, getattr(settings, "CACHE_LOCATOR_CLASSES", "")
        settings.CACHE_DIR = folder
        settings.CACHE_LOCATOR_CLASSES = f"{__name__}._Locator,InTreeCacheLocator"
        try:
            super().__init__(function)
        finally:
            settings.CACHE_DIR, settings.CACHE_LOCATOR_CLASSES = before

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba would first import all that it can compile, and SciPy's linear algebra."""
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        """Without the lock, two processes may give two signatures the same file."""
        os.makedirs(self.cache_path, exist_ok=True)
        with open(os.path.join(self.cache_path, "lock"), "a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            super().save_overload(sig, data)


class _Cached(CPUDispatcher):
    """Opens its cache when it is first called for, which most kernels of a process never are."""

    folder = ""  # of the cache; a copy that was pickled has none
    _cache: Any

    def compile(self, sig: Any) -> Any:
        with global_compiler_lock:
            if self.folder and not isinstance(self._cache, _Cache):
                self._cache = _Cache(self.py_func, self.folder)
        return super().compile(sig)


class _Bitcode(codegen.JITCodeLibrary):
    """Code that only runs as a part of its callers, which optimize it and emit machine code."""

    def _optimize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # keeps a copy
        for function in self.get_defined_functions():
            function.linkage = "available_externally"


class _BitcodeCompiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        state = self.state
        state.library = _Bitcode(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().define_pipelines()


class _Callee(_Cached):
    """A kernel as other kernels call it."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba would compile it again for each constant that it is given."""
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)


class Kernel(_Cached):
    """A kernel as Python calls it. Only this form has code to unpack Python's objects."""

    @cached_property
    def _callee(self) -> Any:
        options = self.targetoptions | {"no_cpython_wrapper": True}
        callee = _Callee(self.py_func, targetoptions=options, pipeline_class=_BitcodeCompiler)
        callee.folder = self.folder and os.path.join(self.folder, "callees")
        return callee

    @property
    def _numba_type_(self) -> Any:
        return self._callee._numba_type_
