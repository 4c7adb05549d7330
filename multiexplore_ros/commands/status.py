"""`multiexplore status`: the fleet as a live table in the terminal, with keys that command it."""

from __future__ import annotations

import argparse
import contextlib
import math
import threading
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from multiexplore_ros.commands._fleet_keys import KEY_LEGEND, FleetKeys
from multiexplore_ros.commands._keyboard import Keyboard, keyboard
from multiexplore_ros.commands.fleet_options import add_fleet_arguments, printable, with_fleet
from multiexplore_ros.report.colours import ROLE_COLOURS

if TYPE_CHECKING:
    from multiexplore_ros.client import Fleet, RobotStatus

REFRESH_PERIOD = 0.5  # s
WIDTH_IN_A_PIPE = 160
_IDLE_POLL, _BUSY_POLL = 0.1, 0.005  # s; a key ends either wait at once
LEGEND = "Apart and clear: metres left to the separation and clearance limits. Error: tracking, m."
_ROLE_STYLES = {role.label: colour for role, colour in ROLE_COLOURS.items()}
_PHASE_STYLES = {"mission": "green", "holding": "yellow", "overridden": "red", "stopped": "red"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--once", action="store_true", help="print one table; the status is 1 if a robot is silent"
    )
    parser.add_argument("--no-keys", action="store_true", help="only watch: no key gives a command")
    add_fleet_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    console = Console()
    if not console.is_terminal:
        console.width = WIDTH_IN_A_PIPE
    if arguments.once or not console.is_terminal:
        return with_fleet(arguments, lambda fleet: _print_once(fleet, console))
    with_keys = not getattr(arguments, "no_keys", False)
    return with_fleet(arguments, lambda fleet: _keep_showing(fleet, console, with_keys))


def fleet_table(robots: Mapping[str, RobotStatus], unheard: Sequence[int]) -> Group:
    """A row for each robot, and below them whatever needs a sentence."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True,
                  padding=0)  # fmt: skip
    for title in ("Robot", "Phase", "Role", "Target"):
        table.add_column(title, no_wrap=title != "Target")
    for title in ("Nbrs", "λ2", "Apart", "Clear", "Error", "Late", "Batt"):
        table.add_column(title, justify="right", no_wrap=True)
    notes = []
    for robot in robots.values():
        table.add_row(*_cells(robot), style="dim" if robot.silent else None)
        unsaid = robot.map_problem not in robot.reason and robot.map_problem
        said = (robot.reason, robot.stuck and f"stuck: {robot.stuck}", unsaid)
        notes += [Text(printable(f"{robot.name}: {note}"), "yellow") for note in said if note]
    if progress := _exploration(list(robots.values())):
        notes.append(Text(printable(progress)))
    if unheard:
        numbers = ", ".join(str(robot + 1) for robot in unheard)
        notes.append(Text(f"Never heard: robot {numbers} of the scenario", "red"))
    if not robots:
        notes.append(Text("Listening. To watch a simulation, give its --domain.", "yellow"))
    return Group(table, *notes, Text(LEGEND, "dim"))


def _exploration(robots: Sequence[RobotStatus]) -> str:
    """By the robot whose map is largest."""
    best = max(robots, key=lambda robot: (bool(robot.survey), robot.seen), default=None)
    if best is None or not best.seen > 0:
        return ""
    seen = f"Map: {max(robot.seen for robot in robots):,.0f} m³ seen to be free"
    if exploring := [robot.name for robot in robots if robot.exploring and not robot.fixed]:
        return f"{seen}; exploring: {', '.join(exploring)}"
    return f"{seen}; {best.survey}" if best.survey else seen


def _print_once(fleet: Fleet, console: Console) -> int:
    robots, unheard = fleet.status(), fleet.unheard()
    console.print(fleet_table(robots, unheard))
    return int(bool(unheard) or any(robot.silent for robot in robots.values()))


def _keep_showing(fleet: Fleet, console: Console, with_keys: bool) -> int:
    """Another thread draws, so that neither a long table nor a slow terminal delays a key."""
    keys, changed, closing = FleetKeys(fleet), threading.Event(), threading.Event()

    def draw(legend: str) -> None:
        with Live(console=console, auto_refresh=False) as live:
            while not closing.is_set():
                changed.clear()
                table = fleet_table(fleet.status(wait=False), fleet.unheard())
                above = [Text(legend, "bold"), keys.line()] if legend else []
                live.update(Group(*above, table), refresh=True)
                changed.wait(REFRESH_PERIOD)

    refusal = _connect(fleet) if with_keys else ""
    with keyboard() if with_keys and not refusal else contextlib.nullcontext() as board:
        with ThreadPoolExecutor(1) as pool:
            drawing = pool.submit(draw, KEY_LEGEND if board else refusal)
            try:
                while not drawing.done():
                    if board is None:
                        time.sleep(_IDLE_POLL)
                    elif not _serve(fleet, board, keys, changed):
                        break
            except (KeyboardInterrupt, EOFError):
                pass
            finally:
                closing.set()
                changed.set()
    drawing.result()
    return 0


def _connect(fleet: Fleet) -> str:
    """Why there can be no keys, as for an observer under SROS 2."""
    try:
        fleet._connect()
    except RuntimeError:
        return "The keys are off: this process may not publish commands."
    return ""


def _serve(fleet: Fleet, board: Keyboard, keys: FleetKeys, changed: threading.Event) -> bool:
    """Act on what is pressed within a moment. False means: quit."""
    before = keys.line()
    pressed = board.pressed(_BUSY_POLL if keys.busy else _IDLE_POLL)
    for key in pressed:
        keys.press(key)
    keys.advance()
    if keys.line() != before:
        changed.set()
    fleet._connect()
    return "q" not in pressed.lower()


def _cells(robot: RobotStatus) -> list[Text]:
    phase = Text(printable(robot.phase), _PHASE_STYLES.get(robot.phase, ""))
    role = "station" if robot.fixed else "piloted" if robot.piloted else robot.role
    return [
        Text(robot.name),
        Text(f"silent {robot.age:.0f} s", "red") if robot.silent else phase,
        Text(printable(role.removesuffix("_traveler")), _ROLE_STYLES.get(robot.role, "")),
        Text(printable(_target(robot)), overflow="fold"),
        Text(str(len(robot.neighbours))),
        _number(robot.lambda2, "{:.3f}"),
        _number(robot.separation_margin, "{:+.2f}"),
        _number(robot.clearance_margin, "{:+.2f}"),
        _number(robot.tracking_error, "{:.2f}"),
        Text(str(robot.overruns)),
        _number(robot.battery, "{:.0%}"),
    ]


def _target(robot: RobotStatus) -> str:
    if robot.target is None:
        return f"{robot.pending} queued" if robot.pending else ""
    more = f" +{robot.pending - 1}" if robot.pending > 1 else ""
    return f"{robot.target_id} {math.dist(robot.position, robot.target):.1f} m{more}"


def _number(value: float, form: str) -> Text:
    return Text(form.format(value) if math.isfinite(value) else "-", "red" if value < 0 else "")
