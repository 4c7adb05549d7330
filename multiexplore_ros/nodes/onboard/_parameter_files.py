"""ROS ignores a parameter file's section in silence if its key matches no node. Imports no ROS."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import yaml

_NODES = ("controller", "planner", "mapper", "px4_feed")
_DEEPEST = 8  # keys within each other


def idle_sections(arguments: Sequence[str], node: str, robots: Sequence[str]) -> Iterator[str]:
    """A warning for each key that seems meant for a robot's `node`, and reaches none.

    A key of another package's node is in order, unless nothing else in the file counts.
    """
    fleet = [f"/{robot}/{name}" for robot in robots for name in _NODES]
    for flag, file in itertools.pairwise(arguments):
        keys = _keys(file) if flag == "--params-file" else []
        idle = [key for key in keys if not any(map(_pattern(key).fullmatch, fleet))]
        for key in idle:
            if idle == keys or key.rpartition("/")[2] in (node, *robots):
                yield (
                    f"{file}: the key {key!r} matches no node of the fleet, so its parameters are "
                    f"ignored; write /**, /**/{node} or /{robots[0]}/{node}"
                )


def _keys(file: str) -> list[str]:
    try:
        return list(_sections(yaml.compose(Path(file).read_bytes(), yaml.BaseLoader), []))
    except (OSError, yaml.YAMLError):  # ROS has read it; a pipe cannot be read twice
        return []


def _sections(tree: yaml.Node | None, path: list[str]) -> Iterator[str]:
    if isinstance(tree, yaml.MappingNode) and len(path) < _DEEPEST:
        for key, value in tree.value:
            if key.value == "ros__parameters":
                yield re.sub("/+", "/", "/".join(path))
            else:
                yield from _sections(value, [*path, str(key.value)])


def _pattern(key: str) -> re.Pattern[str]:
    wild = {"*": r"/\w+", "**": r"(/\w+)*"}
    parts = key.strip("/").split("/")
    return re.compile("".join(wild.get(part) or f"/{re.escape(part)}" for part in parts))
