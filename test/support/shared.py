"""Public site files and maps that are no part of the project."""

import os
from pathlib import Path

import pytest


def shared_file(name):
    """A file below the folder that MULTIEXPLORE_SHARED names; without it, the test is skipped."""
    folder = os.environ.get("MULTIEXPLORE_SHARED")
    if not folder or not Path(folder, name).is_file():
        pytest.skip(f"needs {name} in the folder that MULTIEXPLORE_SHARED names")
    return Path(folder, name).absolute()
