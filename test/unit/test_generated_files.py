"""Files that a script writes are as the script would write them today."""

import runpy
from pathlib import Path

from multiexplore_ros.formats.octomap import write_bt

ROOT = Path(__file__).parents[2]


def test_parameter_reference_is_current():
    page = runpy.run_path(str(ROOT / "docs" / "make_parameters.py"))["page"]()
    stored = (ROOT / "docs" / "parameters.md").read_text(encoding="utf-8")
    assert stored == page, "run `python docs/make_parameters.py`"


def test_office_map_is_current(tmp_path):
    office = runpy.run_path(str(ROOT / "scenarios" / "make_office_map.py"))["office"]()
    write_bt(tmp_path / "office.bt", office)
    stored = (ROOT / "scenarios" / "office.bt").read_bytes()
    assert stored == (tmp_path / "office.bt").read_bytes(), "run scenarios/make_office_map.py"
