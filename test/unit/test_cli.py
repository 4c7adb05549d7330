"""Exit statuses and messages of the command line, and the arguments that commands share."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from multiexplore_ros import __version__
from multiexplore_ros.cli import COMMANDS, main
from multiexplore_ros.commands import check
from multiexplore_ros.formats.resources import find_scenario, resource

ROOT = Path(__file__).parents[2]


@pytest.fixture
def run(capsys):
    def run(*argv):
        try:
            status = main(argv)
        except SystemExit as exit:
            status = exit.code
        return status, *capsys.readouterr()

    return run


def test_version_and_usage(run):
    assert run("--version")[:2] == (0, f"multiexplore {__version__}\n")
    assert run()[0] == run("chek")[0] == run("check")[0] == 2


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(run, command):
    status, out, _ = run(command, "--help")
    assert status == 0 and out.startswith(f"usage: multiexplore {command}")


def test_help_imports_nothing_heavy():
    code = (
        "import sys, contextlib, multiexplore_ros.cli as cli\n"
        "with contextlib.suppress(SystemExit): cli.main(['check', '--help'])\n"
        "print({'numpy', 'numba', 'rclpy', 'yaml'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT).endswith(b"set()\n")


def test_check_applies_overrides(run):
    status, out, _ = run("check", "Office", "--set", "cruise_speed=5e-1", "--policy", "Paper")
    assert status == 0 and "OK" in out and "cruise 0.5 m/s" in out


@pytest.mark.parametrize(
    "argv, cause",
    [
        (["office", "--policy", "papre"], "policy: 'papre' is not installed; did you mean paper?"),
        (["ofice"], "did you mean office?"),
        (["no/such.yaml"], "no/such.yaml: No such file"),
        (["office", "--set", "cruise_speed"], "write NAME=VALUE"),
        (["office", "--set", "cruise_speed=0,5"], "--set: cruise_speed: must be a number"),
        (["office", "--set", "sepration=1"], "did you mean separation?"),
        (["office", "--set", "separation=3"], "--set: sensing_range:"),
        (["office", "--set", "separation=1.5"], "robots[1].start: uav2 starts too close to uav1"),
    ],
)
def test_bad_input_exits_with_2(run, argv, cause):
    status, out, err = run("check", *argv)
    assert (status, out) == (2, "") and cause in err


@pytest.mark.parametrize(
    "error, expected, message",
    [
        (PermissionError(errno.EACCES, "Permission denied", "out"), 2, "out: Permission denied"),
        (OSError(errno.ENOSPC, "No space left on device"), 1, "No space left"),
        (KeyboardInterrupt(), 130, "interrupted"),
        (ModuleNotFoundError(name="rclpy"), 2, "needs ROS 2"),
        (ModuleNotFoundError(name="multiexplore_ros.msg"), 2, "messages, which are not built"),
    ],
)
def test_expected_failures_are_one_line(run, monkeypatch, error, expected, message):
    def fail(arguments):
        raise error

    monkeypatch.setattr(check, "run", fail)
    status, _, err = run("check", "office")
    assert status == expected and message in err and err.count("\n") == 1


def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONUNBUFFERED"}
    command = [sys.executable, "-m", "multiexplore_ros", "--help"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, cwd=ROOT, env=environment)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_a_file_wins_over_a_shipped_name_but_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("office").mkdir()
    Path("relay").touch()
    assert find_scenario("office") == resource("scenarios", "office.yaml")
    assert find_scenario("relay") == Path("relay")


@pytest.mark.parametrize("command", ["check", "sim", pytest.param("fly", marks=pytest.mark.ros)])
@pytest.mark.parametrize(
    "keys, cause",
    [
        ("parameters: {policy: defualt}", "policy: 'defualt' is not installed; did you mean"),
        ("parameters: {policy: 'no.such:Law'}", "policy: there is no module 'no.such'"),
        ("vehicle: {kind: px5}", "robots[0].vehicle.kind: 'px5' is not installed; did you mean"),
    ],
)
def test_a_misspelt_plug_in_is_bad_input(run, tmp_path, command, keys, cause):
    robot, top = (f", {keys}", "") if keys.startswith("vehicle") else ("", keys)
    path = tmp_path / "fleet.yaml"
    path.write_text(
        "version: 1\nprofile: office\nworld: {bounds: {min: [0, 0, 0], max: [4, 4, 3]}}\n"
        f"robots: [{{name: a, start: [2, 2, 1]{robot}}}]\n{top}"
    )
    folder = [] if command == "check" else ["--out", str(tmp_path / "run")]
    status, _, err = run(command, str(path), *folder)
    assert status == 2 and f"{path}: {cause}" in err


def test_a_campaign_with_a_misspelt_policy_does_not_begin(run, tmp_path):
    status, _, err = run("campaign", "--out", str(tmp_path / "study"), "--policy", "papre")
    assert status == 2 and "--policy: 'papre' is not installed" in err
    assert not (tmp_path / "study").exists()


def test_a_stored_run_is_reported_without_its_policy(run, tmp_path):
    folder = tmp_path / "run"
    run("sim", "relay", "--out", str(folder), "--time-limit", "0.2")
    (stored,) = folder.glob("scenario/*.yaml")
    document = yaml.safe_load(stored.read_text())
    document.setdefault("parameters", {})["policy"] = "no.such:Law"
    stored.write_text(yaml.safe_dump(document))
    assert run("report", str(folder))[0] == 0
