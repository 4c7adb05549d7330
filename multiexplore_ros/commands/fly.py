"""`multiexplore fly`: fly a scenario as ROS 2 processes, against the built-in simulator."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import importlib
import shlex
import shutil
import signal
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from multiexplore_ros.commands import (
    add_parameter_arguments,
    add_scenario_argument,
    check_and_warn,
    scenario_from,
)
from multiexplore_ros.core.errors import InputError

if TYPE_CHECKING:
    from multiexplore_ros.formats.scenario import Scenario
    from multiexplore_ros.nodes.common.graph import Process
    from multiexplore_ros.nodes.common.processes import Children

MAX_ROBOTS = 55  # the ports of one DDS domain hold 120 processes
_MOST_MAPPING = 37  # robots, if each has a mapper too
_SIMULATOR = "/simulator"
_POLL_PERIOD = 0.1  # s


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_argument(parser)
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="folder for the flight log")
    add("--overwrite", action="store_true", help="replace a run that DIR holds")
    add("--seed", type=int, default=0, help="for noise and radio (default: 0)")
    add_parameter_arguments(parser)
    add("--time-limit", type=float, metavar="S", help="stop at this mission time")
    add("--record", action="store_true", help="also write a rosbag2 MCAP to DIR/recording")
    add("--watch", action="store_true", help="publish markers for rviz, and take its clicks")
    add("--stay", action="store_true", help="fly on after the last target, for live targets")
    add(
        "--speed",
        type=float,
        metavar="X",
        help="at most X times real time (default: 1 with --watch or --stay, else no limit)",
    )
    add("--wall-clock", action="store_true", help="keep real time instead of driving /clock")
    add("--domain", type=int, metavar="N", help="ROS domain, on loopback (default: a free one)")


def run(arguments: argparse.Namespace) -> int:
    from multiexplore_ros.core.policies.base import _refuse_faithful
    from multiexplore_ros.formats.flight_log import SUMMARY, check_folder
    from multiexplore_ros.formats.scenario import save_scenario
    from multiexplore_ros.nodes.common._forks import can_fork
    from multiexplore_ros.nodes.common.isolation import loopback_environment, private_domain
    from multiexplore_ros.nodes.common.kernels import warm_up_all
    from multiexplore_ros.nodes.common.processes import Children

    _check_numbers(arguments)
    check_folder(arguments.out, arguments.overwrite)
    scenario = scenario_from(arguments)
    _refuse_faithful(scenario.parameters.policy)
    if len(scenario.robots) > (most := _MOST_MAPPING if scenario.maps else MAX_ROBOTS):
        raise InputError(f"`fly` takes {most} robots at most; use `multiexplore sim`")
    fork = can_fork()
    for module in ("rclpy", "multiexplore_ros.msg"):  # the command line explains a missing one
        importlib.import_module(module)
    print("Preparing; the first time, this compiles for a minute or two.", flush=True)
    check_and_warn(scenario)
    warm_up_all(scenario.maps)
    with (
        private_domain(arguments.domain) as domain,
        tempfile.TemporaryDirectory() as scratch,
        _signals_interrupt(),
    ):
        copy = save_scenario(scenario, scratch)  # with the overrides, and safe from edits
        processes = _processes(dataclasses.replace(scenario, path=copy), arguments)
        environment = loopback_environment(domain) | {"ROS_HOME": scratch, "ROS_LOG_DIR": scratch}
        print(
            f"Flying {scenario.name} as {len(processes)} processes, on loopback. "
            f"Other commands reach them with --domain {domain}.",
            flush=True,
        )
        if arguments.overwrite:
            (arguments.out / SUMMARY).unlink(missing_ok=True)
            shutil.rmtree(arguments.out / "recording", ignore_errors=True)
        if arguments.watch:
            print(f"To watch: {_rviz_command(scenario, arguments, domain)}", flush=True)
        logs = arguments.out / "logs"
        with Children(processes, environment, logs, [_SIMULATOR], fork) as children:
            _supervise(children, processes, arguments.stay)
    return _conclude(arguments.out, children)


def _rviz_command(scenario: Scenario, arguments: argparse.Namespace, domain: int) -> str:
    from multiexplore_ros.nodes.common._view import write_view
    from multiexplore_ros.nodes.common.isolation import loopback_variables

    settings, variables = write_view(scenario, arguments.out / "logs"), loopback_variables(domain)
    needed = ("ROS_DOMAIN_ID", "RMW_IMPLEMENTATION", "FASTRTPS_DEFAULT_PROFILES_FILE")
    words = ["env", *(f"{name}={variables[name]}" for name in needed)]
    return shlex.join([*words, "rviz2", "-d", str(settings.absolute())])


def _check_numbers(arguments: argparse.Namespace) -> None:
    from multiexplore_ros.nodes.common.isolation import MAX_DOMAIN

    if arguments.wall_clock and arguments.speed is not None:
        raise InputError("--speed: cannot go with --wall-clock, which keeps real time")
    for flag, number, highest in (
        ("--seed", arguments.seed, 2**63 - 1),
        ("--domain", arguments.domain, MAX_DOMAIN),
    ):
        if number is not None and not 0 <= number <= highest:
            raise InputError(f"{flag}: must be 0 to {highest}, not {number}")
    for flag, value, most in (
        ("--time-limit", arguments.time_limit, 1e9),
        ("--speed", arguments.speed, 1e3),
    ):
        if value is not None and not 0 < value <= most:
            raise InputError(f"{flag}: must be more than 0 and at most {most:g}, not {value:g}")


@contextlib.contextmanager
def _signals_interrupt() -> Iterator[None]:
    """A shell's background job ignores SIGINT, and would fly on. `nohup` is respected."""
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    before = {number: signal.signal(number, signal.default_int_handler) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _processes(scenario: Scenario, arguments: argparse.Namespace) -> list[Process]:
    from multiexplore_ros.nodes.common import graph

    lockstep, attended = not arguments.wall_clock, arguments.watch or arguments.stay
    swarm = graph.simulated_swarm(
        scenario,
        arguments.out,
        lockstep=lockstep,
        overwrite=True,
        seed=arguments.seed,
        witness="recorder" if arguments.record else "",
        stay=arguments.stay,
        speed=arguments.speed or float(attended),
        time_limit=arguments.time_limit or 0.0,
    )
    record = arguments.out if arguments.record else None
    return swarm + graph.ground_station(
        scenario, watch=arguments.watch, record=record, use_sim_time=lockstep
    )


def _supervise(children: Children, processes: list[Process], stay: bool) -> None:
    """Until the simulator ends. It is the first to be stopped, so that it can finish the log."""
    from multiexplore_ros.nodes.common.graph import BAD_INPUT

    vital, mourned = {process.label for process in processes if process.respawn}, set[str]()
    try:
        while _SIMULATOR in children.running and vital.isdisjoint(children.ended):
            time.sleep(_POLL_PERIOD)
            for label in children.tend():
                _say(f"{label} died, and is started again")
            for label in sorted(children.ended.keys() - mourned):
                mourned.add(label)
                if children.ended[label] == BAD_INPUT:
                    raise InputError(f"{label}: {children.last_words(label)}")
                if label != _SIMULATOR:
                    _say(_obituary(children, label))
    except KeyboardInterrupt:
        if not stay:  # where Ctrl-C is the usual way to end
            raise
    finally:
        children.stop([_SIMULATOR])


def _say(text: str) -> None:
    print(f"{'':11}{text}", flush=True)  # in line with what the simulator says


def _obituary(children: Children, label: str) -> str:
    status = children.ended[label]
    cause = signal.strsignal(-status) if status < 0 else children.last_words(label)
    return f"{label} has ended: {cause} (see {children.log(label)})"


def _conclude(folder: Path, children: Children) -> int:
    from multiexplore_ros.commands.sim import describe
    from multiexplore_ros.formats.flight_log import is_run, read_flight
    from multiexplore_ros.formats.run_types import Summary, TargetOutcome, Violation

    flight = read_flight(folder) if is_run(folder) else None
    if flight is None or flight.summary is None:
        print(f"FAIL: no verdict, since {_obituary(children, _SIMULATOR)}")
        return 1
    summary = Summary(**{f.name: flight.summary[f.name] for f in dataclasses.fields(Summary)})
    summary.violations = [Violation(**each) for each in flight.summary["violations"]]
    summary.targets = [TargetOutcome(**each) for each in flight.summary["targets"]]
    print(describe(summary), f"Log: {folder}", sep="\n", flush=True)
    if len(flight.t):
        from multiexplore_ros.report.picture import draw_flight  # slow, so after the verdict

        print(f"Picture: {draw_flight(folder)}")
    return 0 if summary.passed else 1
