"""`multiexplore doctor`: is this machine ready to fly, and if not, what mends it?"""

from __future__ import annotations

import argparse
from collections.abc import Iterable

from multiexplore_ros.commands import scenario_from
from multiexplore_ros.commands._doctor import FAIL, WARN, Finding, software, system
from multiexplore_ros.commands.fleet_options import printable
from multiexplore_ros.core.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scenario", nargs="?", metavar="SCENARIO", help="the fleet's file")
    add("--robot", metavar="NAME", help="listen to this robot's vehicle and sensor")
    add("--compile", action="store_true", help="compile the kernels that are not cached")
    add("--listen", type=float, default=3.0, metavar="S", help="for so many seconds (3)")
    add("--domain", type=int, metavar="N", help="listen to a simulation on this machine")


def run(arguments: argparse.Namespace) -> int:
    """Exits with 1 if the machine cannot fly. A check that needs a failed one is left out."""
    if arguments.robot and not arguments.scenario:
        raise InputError("--robot needs the fleet's file: multiexplore doctor FILE --robot NAME")
    if not 0 < arguments.listen <= 600:
        raise InputError(f"--listen must be above 0 and at most 600 s, not {arguments.listen:g}")
    if arguments.domain is not None:
        from multiexplore_ros.nodes.common.isolation import use_loopback

        use_loopback(arguments.domain)
    levels: list[str] = []

    def passes(findings: Iterable[Finding]) -> bool:
        before = len(levels)
        for level, what, fix in findings:
            levels.append(level)
            print(f"{level:6}{printable(what)}", flush=True)
            if fix:
                print(f"{'':6}fix: {printable(fix)}", flush=True)
        return FAIL not in levels[before:]

    if passes(software.libraries()):
        from multiexplore_ros.core.policies.base import _refuse_faithful
        from multiexplore_ros.nodes.common.graph import robot_index

        scenario, spec = scenario_from(arguments) if arguments.scenario else None, None
        if scenario and arguments.robot:
            _refuse_faithful(scenario.parameters.policy)
            spec = scenario.robots[robot_index(scenario, arguments.robot)]
        passes(software.kernels(scenario is None or scenario.maps, arguments.compile))
        passes(system.priority())
        if passes(software.messages()):
            passes(system.dds(scans=bool(scenario and scenario.maps)))
            if passes(system.key()) and scenario and spec:
                from multiexplore_ros.commands._doctor.vehicle import listen
                from multiexplore_ros.nodes.common._security import explained

                with explained():
                    passes(listen(scenario, spec, arguments.listen))
    verdict = "Not ready" if FAIL in levels else "Ready"
    print(f"{verdict}. Failures: {levels.count(FAIL)}; warnings: {levels.count(WARN)}.")
    if not arguments.robot:
        print("No vehicle was checked: give SCENARIO --robot NAME for that.")
    return int(FAIL in levels)
