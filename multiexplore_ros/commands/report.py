"""`multiexplore report`: write DIR/report.html."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

from multiexplore_ros.core.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a run, recording or campaign")
    parser.add_argument(
        "--scenario", metavar="FILE", help="the fleet's scenario, for a bag that has no copy of it"
    )
    parser.add_argument(
        "--animation", action="store_true", help="also write DIR/flight.gif: the flight from above"
    )


def run(arguments: argparse.Namespace) -> int:
    """The status is 0 once the report is written, whatever its verdict."""
    from multiexplore_ros.formats.campaign import is_campaign
    from multiexplore_ros.formats.flight_log import is_run

    folder = arguments.folder
    if not folder.is_dir():
        raise InputError(f"{folder}: {'is no folder' if folder.exists() else 'does not exist'}")
    if arguments.scenario and (is_run(folder) or is_campaign(folder)):
        raise InputError(f"--scenario: is for recordings; {folder} has its own")
    animate = getattr(arguments, "animation", False)
    if animate and is_campaign(folder):
        raise InputError(
            f"--animation: shows one flight, and {folder} is a campaign; "
            "fly one of its trials with `multiexplore sim --out DIR`, and report that"
        )
    if is_campaign(folder):
        from multiexplore_ros.report.campaign import write_campaign_report

        print(f"Report: {write_campaign_report(folder)}")
    elif is_run(folder):
        _report_run(folder, folder, animate)
    else:
        _report_recording(folder, arguments.scenario, animate)
    return 0


def _report_run(run: Path, out: Path, animate: bool) -> None:
    from multiexplore_ros.formats.flight_log import read_flight
    from multiexplore_ros.report.flight import write_flight_report
    from multiexplore_ros.report.story import verdict_of

    flight = read_flight(run)
    print(verdict_of(flight).headline)
    print(f"Report: {write_flight_report(flight, out)}", flush=True)
    if animate:
        from multiexplore_ros.report._animation import write_animation

        print(f"Animation: {write_animation(flight, out)}")


def _report_recording(folder: Path, scenario: str | None, animate: bool) -> None:
    from multiexplore_ros.formats.recording import find_recording, recorded_scenario
    from multiexplore_ros.report.recorded import judge_recording

    bag = find_recording(folder)
    if bag is None:
        raise InputError(f"{folder}: holds no run, campaign or recording")
    print(f"Judging {bag} on the positions that the robots measured.")
    with tempfile.TemporaryDirectory() as run:
        judge_recording(bag, recorded_scenario(bag, scenario), Path(run))
        _report_run(Path(run), folder, animate)
