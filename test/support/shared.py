"""Public files, acceptance scenarios and referees that are no part of the project."""

import os
from pathlib import Path

import pytest

_BESIDE = Path(__file__).parents[3] / "shared"
SHARED = Path(os.environ.get("MULTIEXPLORE_SHARED") or _BESIDE).resolve()


def shared_file(name):
    """Its path. Without it, the test is skipped."""
    if not (SHARED / name).exists():
        pytest.skip(f"needs {name} in ../shared, or in the folder that MULTIEXPLORE_SHARED names")
    return SHARED / name
