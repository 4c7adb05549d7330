"""docs/api.md: its names exist, and its example runs."""

import functools
import importlib
import re
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "api.md").read_text()
ROWS = re.findall(r"^\| `([\w.]+)` \| (.*?) \|", PAGE, re.MULTILINE)


@pytest.mark.parametrize(("module", "names"), ROWS)
def test_each_listed_name_exists(module, names):
    if module == "client" or module.startswith("vehicles.adapters."):
        pytest.importorskip("multiexplore_ros.msg", reason="needs ROS")
    found = importlib.import_module(f"multiexplore_ros.{module}")
    for name in re.findall(r"`([\w.]+)`", names):
        assert functools.reduce(getattr, name.split("."), found) is not None


def test_the_example_flies(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (example,) = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    exec(example, {})
    assert capsys.readouterr().out.startswith("PASS: 2 of 2 targets")
