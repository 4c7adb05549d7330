"""The kernel cache rests on a regular expression and on Numba's settings. Both are checked here."""

import ast
import os
import shutil
import subprocess
import sys

import pytest

from multiexplore_ros.core import compiled

PACKAGE = compiled._PACKAGE
CALLER = """
from multiexplore_ros.core.callee import answer
from multiexplore_ros.core.compiled import kernel

@kernel
def ask():
    return answer()
"""
CALLEE = """
from multiexplore_ros.core.compiled import kernel

@kernel
def answer():
    return {}
"""


def imported_by(source):
    """The package's modules that a file imports as it loads, by Python's own parser."""
    names = []
    for statement in ast.parse(source.read_text(encoding="utf-8")).body:
        if isinstance(statement, ast.Import):
            names += [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom):
            assert statement.level == 0, f"{source} has a relative import"
            for alias in statement.names:
                inner = f"{statement.module}.{alias.name}"
                names.append(inner if file_of(inner) else statement.module)
    return set(filter(None, map(file_of, names)))


def file_of(module):
    base = PACKAGE.parent.joinpath(*module.split("."))
    files = (base.with_suffix(".py"), base / "__init__.py")
    return next((path for path in files if PACKAGE in path.parents and path.is_file()), None)


def test_the_key_covers_every_module_that_a_kernel_imports():
    sources = [path for path in PACKAGE.rglob("*.py") if "kernel\ndef " in path.read_text("utf-8")]
    assert len(sources) > 30
    missed = []
    for source in sources:
        imported = imported_by(source) - {PACKAGE / "benchmarks" / "__init__.py"}  # types alone
        missed += [(source.name, path.name) for path in imported - set(compiled._imports(source))]
        sources += imported.difference(sources)
    assert missed == [], "write each as `from multiexplore_ros.x import y`, one module to a line"


@pytest.fixture
def small_package(tmp_path):
    core = tmp_path / "multiexplore_ros" / "core"
    core.mkdir(parents=True)
    for folder in (core, core.parent):
        (folder / "__init__.py").touch()
    shutil.copy(compiled.__file__, core)
    (core / "caller.py").write_text(CALLER)
    return core


def test_numba_caches_where_it_is_told_and_an_edited_callee_is_noticed(small_package, tmp_path):
    def answer_and_hits():
        program = "from multiexplore_ros.core.caller import ask\n"
        program += "print(ask(), sum(ask.stats.cache_hits.values()))"
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", program]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    (small_package / "callee.py").write_text(CALLEE.format(1))
    assert [answer_and_hits(), answer_and_hits()] == [["1", "0"], ["1", "1"]]
    (small_package / "callee.py").write_text(CALLEE.format(2))
    assert answer_and_hits() == ["2", "0"]
    assert not list(small_package.rglob("*.nbc"))
