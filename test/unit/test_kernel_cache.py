"""The kernel cache rests on a regular expression and on Numba's insides. Both are checked here."""

import ast
import os
import pickle
import shutil
import subprocess
import sys

import pytest

from multiexplore_ros.core import _dispatch, compiled

PACKAGE = compiled._PACKAGE
CALLER = """
from multiexplore_ros.core.callee import answer
from multiexplore_ros.core.compiled import kernel

@kernel
def ask():
    return answer(1) + answer(2)
"""
CALLEE = """
from multiexplore_ros.core.compiled import kernel

@kernel
def answer(times):
    return {} * times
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
    for module in (compiled, _dispatch):
        shutil.copy(module.__file__, core)
    (core / "caller.py").write_text(CALLER)
    return core


def run(program, folder):
    program = f"from multiexplore_ros.core.caller import *\n{program}"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    command = [sys.executable, "-B", "-c", program]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).split()


def test_numba_caches_where_it_is_told_and_an_edited_callee_is_noticed(small_package, tmp_path):
    program = "import sys; print(ask(), len(ask.stats.cache_hits), 'scipy.linalg' in sys.modules)"
    (small_package / "callee.py").write_text(CALLEE.format(1))
    assert run(program, tmp_path)[:2] == ["3", "0"]
    assert run(program, tmp_path) == ["3", "1", "False"]
    (small_package / "callee.py").write_text(CALLEE.format(2))
    assert run(program, tmp_path)[:2] == ["6", "0"]
    assert not list(small_package.rglob("*.nbc"))


def test_a_callee_is_compiled_once_and_to_no_machine_code(small_package, tmp_path):
    (small_package / "callee.py").write_text(CALLEE.format(1))
    program = """
print(ask(), len(answer.signatures), len(answer._callee.signatures))
(result,) = answer._callee.overloads.values()
print(result.fndesc.mangled_name + ":" in result.library.get_asm_str(), answer(5))
"""
    assert run(program, tmp_path) == ["3", "0", "1", "False", "5"]
    (small_package / "caller.py").write_text(CALLER.replace("+", "-"))
    assert run("print(ask(), len(answer._callee.stats.cache_hits))", tmp_path) == ["-1", "1"]


def test_a_kernel_can_be_pickled():
    from multiexplore_ros.core.vectors import dot

    assert pickle.loads(pickle.dumps(dot))((1.0, 2.0, 3.0), (1.0, 1.0, 1.0)) == 6


def test_the_warm_up_covers_each_kernel_that_a_drone_calls_from_python():
    """That a kernel has run inside another does not spare Python's first call a compilation."""
    program = """
import ast, importlib.util, pathlib, sys
from multiexplore_ros.core._dispatch import Kernel
from multiexplore_ros.nodes.common.kernels import warm_up_all

warm_up_all(mapping=True)
if importlib.util.find_spec("multiexplore_ros.msg"):
    from multiexplore_ros.nodes.onboard import controller, mapper, planner
for name, module in list(sys.modules.items()):
    if name.startswith("multiexplore_ros.") and module.__file__.endswith(".py"):
        for statement in ast.parse(pathlib.Path(module.__file__).read_bytes()).body:
            if not isinstance(vars(module).get(getattr(statement, "name", "")), Kernel):
                for node in ast.walk(statement):
                    used = vars(module).get(getattr(node, "id", ""))
                    is_read = isinstance(getattr(node, "ctx", None), ast.Load)
                    if is_read and isinstance(used, Kernel) and not used.signatures:
                        print(used.__name__)
"""
    cold = subprocess.check_output([sys.executable, "-c", program], cwd=PACKAGE.parent, text=True)
    assert set(cold.split()) <= {"_fill_weights"}  # for monitors


def test_the_install_can_compile_the_simulator_beside_the_controller():
    """scripts/environment.sh calls this, and passes over a failure."""
    program = """
from multiexplore_ros.nodes.simulation._kernels import warm_up
from multiexplore_ros.sim.quadrotor import drive
from multiexplore_ros.core._act import act

warm_up()
print(len(drive.signatures), len(act.signatures))
"""
    said = subprocess.check_output([sys.executable, "-c", program], cwd=PACKAGE.parent, text=True)
    assert said.split() == ["1", "0"]
