"""The tutorials' commands, taken from their pages, print what the pages show."""

import importlib.util
import sys
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"
spec = importlib.util.spec_from_file_location("run_tutorials", DOCS / "run_tutorials.py")
tutorials = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(tutorials)
PAGES = {name: (DOCS / name).read_text(encoding="utf-8") for name in tutorials.TUTORIALS}


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.ros] * ("$ multiexplore fly" in page))
        for name, page in PAGES.items()
    ],
)
def test_a_tutorial_shows_what_its_commands_print(name, tmp_path):
    steps = tutorials.follow(PAGES[name], tmp_path)
    assert len(steps) == PAGES[name].count("\n$ ") > 0
    for step in steps:
        advice = f"{step.command}\nIf this is meant, run `python docs/run_tutorials.py`"
        assert tutorials.stable(step.printed) == tutorials.stable(step.shown), advice
        assert step.status == step.expected_status, step.command


def test_commands_that_are_not_run_say_what_they_need():
    for page in PAGES.values():
        for language, text in tutorials.BLOCK.findall(page):
            assert language != "sh" or text.startswith("# Needs "), text


def test_no_other_page_shows_output_that_nothing_checks():
    for path in (*DOCS.glob("*.md"), DOCS.parent / "README.md"):
        assert path.name in PAGES or "```console" not in path.read_text(encoding="utf-8"), path


def test_times_may_vary_but_not_counts_names_or_verdicts():
    line = "PASS: uav1 visited 7 of 7 in 29.0 s, margin 0.08 m, λ2 2"
    shown = tutorials.stable(line)
    assert tutorials.stable("PASS:  uav1 visited 7 of 7 in 131 s, margin 1e-05 m, λ2 1.9") == shown
    for old, new in (("PASS", "FAIL"), ("uav1", "uav2"), ("7 of", "6 of"), ("0.08", "-0.08")):
        assert tutorials.stable(line.replace(old, new)) != shown


def test_a_command_that_fails_ends_the_tutorial_with_its_output(tmp_path):
    page = "```console\n$ echo broken; exit 3\nfine\n$ touch reached\n```\n"
    with pytest.raises(RuntimeError, match="exited with 3:\nbroken"):
        tutorials.follow(page, tmp_path)
    assert not (tmp_path / "reached").exists()
