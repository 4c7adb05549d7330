"""Small run folders for the report's tests."""

import json

from multiexplore_ros.formats.scenario import parse_scenario
from multiexplore_ros.sim.runner import simulate

MARKUP = '</script><img src=x onerror="console.error(1)">&amp;$x^$'
WORLD = {
    "bounds": {"min": [0, 0, 0], "max": [8, 6, 3]},
    "boxes": [{"min": [3, 0, 0], "max": [4, 2.2, 3]}],
}


def fly_briefly(folder, **options):
    """Three robots and two targets. The scenario's name and one target's id are markup."""
    near = {"position": [1, 4.5, 1.5], "dwell": 1}
    far = {"id": MARKUP, "position": [6.5, 3, 1.5], "dwell": 1}
    robots = [
        {"name": "a", "start": [2, 3, 1.5], "targets": [near]},
        {"name": "b", "start": [3.3, 3, 1.5]},
        {"name": "c", "start": [4.6, 3, 1.5], "targets": [far]},
    ]
    document = {"version": 1, "name": MARKUP, "profile": "office", "world": WORLD, "robots": robots}
    simulate(parse_scenario(document), folder, **options)
    return folder


def rename_robot(folder, old, new):
    """No scenario may have such a name, but a run folder can come from anywhere."""
    for name in ("run.json", "events.jsonl"):
        text = (folder / name).read_text()
        (folder / name).write_text(text.replace(json.dumps(old), json.dumps(new)))


def cut_off(folder, share):
    """As if the process had been killed: no summary, and each log ends within a row."""
    (folder / "summary.json").unlink()
    for name in ("trajectory.csv", "telemetry.csv", "team.csv", "events.jsonl"):
        content = (folder / name).read_bytes()
        (folder / name).write_bytes(content[: int(share * len(content))])
