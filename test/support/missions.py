"""Small scenarios for the simulator's tests."""

from multiexplore_ros.formats.scenario import parse_scenario

WALL = {"min": [14.9, 0, 0], "max": [15.1, 8, 10]}


def document(*robots, boxes=(), **keys):
    """An outdoor scenario. A robot is a start, or a mapping without its name."""
    specs = [robot if isinstance(robot, dict) else {"start": list(robot)} for robot in robots]
    return {
        "version": 1,
        "profile": "outdoor",
        "world": {"bounds": {"min": [0, 0, 0], "max": [30, 20, 10]}, "boxes": list(boxes)},
        "robots": [{"name": f"uav{k + 1}", **spec} for k, spec in enumerate(specs)],
        **keys,
    }


def scenario(*robots, **keys):
    return parse_scenario(document(*robots, **keys))


def explorer(start, *targets):
    """A robot whose targets are positions, with a short dwell, or mappings."""
    items = [t if isinstance(t, dict) else {"position": list(t), "dwell": 0.5} for t in targets]
    return {"start": list(start), "targets": items}
