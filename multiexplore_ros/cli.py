"""The `multiexplore` command. It imports only the chosen subcommand, so that it starts quickly."""

from __future__ import annotations

import argparse
import errno
import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence

from multiexplore_ros import __version__
from multiexplore_ros.core.errors import InputError

FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130  # as a shell reports SIGINT
BROKEN_PIPE = 141  # as a shell reports SIGPIPE

COMMANDS = {
    "map": "Turn a scan, a mesh, a Gazebo world or a floor plan into an OctoMap",
    "new": "Write a first scenario for a site",
    "check": "Validate a scenario without flying it",
    "sim": "Fly a scenario in one process, without ROS",
    "fly": "Fly a scenario as ROS 2 processes against the built-in simulator",
    "campaign": "Run the paper's Monte Carlo study",
    "assumptions": "Find where the paper's method breaks, as its assumptions are taken away",
    "report": "Write report.html for a run, a recording or a campaign",
    "export": "Write a flight's tracks and targets as GeoJSON or KML",
    "benchmark": "Measure speed against baselines",
    "doctor": "Check that this machine and its vehicle are ready to fly",
    "target": "Give, change or cancel targets in flight",
    "status": "Watch the fleet in the terminal",
    "command": "Start, hold, resume, recall, land or stop the fleet or one vehicle",
    "export-world": "Write a scenario's world as a Gazebo SDF file",
}
EPILOG = """\
`multiexplore COMMAND --help` describes a command.
Exit status: 0 success; 1 a target was missed or a limit broken; 2 bad input."""
ROS_MODULES = ("rclpy", "rcl_interfaces", "builtin_interfaces", "rosidl_runtime_py")
GENERATED_MODULES = ("multiexplore_ros.msg", "multiexplore_ros.srv")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. Expected failures print no traceback."""
    _prepare_process()
    try:
        try:
            return _dispatch(list(sys.argv[1:] if argv is None else argv))
        finally:
            sys.stdout.flush()  # so that a closed pipe shows here
    except InputError as error:
        return _fail(str(error), BAD_INPUT)
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)
    except BrokenPipeError:
        # Python flushes once more on exit, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except OSError as error:
        cause = error.strerror or str(error)
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        message = f"{error.filename}: {cause}" if error.filename else cause
        return _fail(message, FAILED if full else BAD_INPUT)
    except ImportError as error:
        advice = _ros_advice(error.name or "")
        if advice is None:
            raise
        return _fail(advice, BAD_INPUT)


def _prepare_process() -> None:
    # The matrices are small: threads in BLAS only take time from the other robots' processes.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # pip's Matplotlib says this beside apt's. No picture here is in 3D.
    warnings.filterwarnings("ignore", "Unable to import Axes3D")
    if isinstance(sys.stdout, io.TextIOWrapper):  # not every terminal has λ
        sys.stdout.reconfigure(errors="backslashreplace")


def _dispatch(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="multiexplore",
        description="Multi-target exploration by a connected quadrotor swarm.",
        epilog=EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    choices = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    parsers = {
        name: choices.add_parser(name, help=summary, description=summary + ".")
        for name, summary in COMMANDS.items()
    }
    if not argv:
        parser.print_help(sys.stderr)
        return BAD_INPUT
    if argv[0] not in COMMANDS:
        parser.parse_args(argv)  # exits with the help, the version or an error
        parser.error("the command must come first")
    command = importlib.import_module(f"multiexplore_ros.commands.{argv[0].replace('-', '_')}")
    command.add_arguments(parsers[argv[0]])
    status: int = command.run(parsers[argv[0]].parse_args(argv[1:]))
    return status


def _ros_advice(module: str) -> str | None:
    """What to do about a module that cannot be imported, if it is part of ROS."""
    package = module.partition(".")[0]
    if module.startswith(GENERATED_MODULES):
        return (
            "this command needs the package's ROS messages, which are not built. "
            "Run `pip install .`, or `colcon build` and source install/setup.bash."
        )
    if package in ROS_MODULES or package.endswith(("_msgs", "_srvs")):
        return (
            f"this command needs ROS 2, and {package} cannot be imported. Source your ROS 2 "
            "setup.bash; on Linux x86_64, `pip install .` brings ROS along. "
            "`check` and `sim` work without it."
        )
    return None


def _fail(message: str, status: int) -> int:
    print(f"multiexplore: {message}", file=sys.stderr)
    return status
