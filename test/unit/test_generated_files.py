"""Files that a script writes are as the script would write them today, and examples work."""

import runpy
from pathlib import Path

from multiexplore_ros.formats.feasibility import check_scenario
from multiexplore_ros.formats.octomap import write_bt
from multiexplore_ros.formats.scenario import load_scenario

ROOT = Path(__file__).parents[2]


def test_parameter_reference_is_current():
    page = runpy.run_path(str(ROOT / "docs" / "make_parameters.py"))["page"]()
    stored = (ROOT / "docs" / "parameters.md").read_text(encoding="utf-8")
    assert stored == page, "run `python docs/make_parameters.py`"


def test_the_example_in_the_manual_passes(tmp_path):
    page = (ROOT / "docs" / "scenarios.md").read_text(encoding="utf-8")
    (tmp_path / "example.yaml").write_text(page.split("```yaml")[1].split("```")[0])
    check_scenario(load_scenario(tmp_path / "example.yaml"))


def test_office_map_is_current(tmp_path):
    office = runpy.run_path(str(ROOT / "scenarios" / "make_office_map.py"))["office"]()
    write_bt(tmp_path / "office.bt", office)
    stored = (ROOT / "scenarios" / "office.bt").read_bytes()
    assert stored == (tmp_path / "office.bt").read_bytes(), "run scenarios/make_office_map.py"
