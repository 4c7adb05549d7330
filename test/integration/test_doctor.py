"""`multiexplore doctor` on machines with the usual faults, and the systemd unit."""

import os
import re
import shlex
import subprocess
import sys

import pytest

from multiexplore_ros.cli import main
from multiexplore_ros.commands._doctor import FAIL, OK, WARN, software, system
from multiexplore_ros.formats.resources import resource


def doctor(*arguments, **variables):
    command = [sys.executable, "-m", "multiexplore_ros", "doctor", *map(str, arguments)]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    assert "Traceback" not in done.stderr, done.stderr
    return done.returncode, done.stdout


def test_old_and_broken_libraries_are_named_with_the_fix(tmp_path):
    (tmp_path / "numba.py").write_text("__version__ = '0.55.1'")
    (tmp_path / "mujoco.py").write_text("raise SystemError('initialization failed')")
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    status, said = doctor(PYTHONPATH=path)
    assert status == 1 and re.search(r"FAIL +numba 0.55.1, .* older than 0.60\n +fix: pip ", said)
    assert re.search(r"warn +mujoco is broken: .* only the simulator", said)


def test_kernels_that_are_not_cached_are_found_without_compiling_them(tmp_path):
    status, said = doctor(NUMBA_CACHE_DIR=str(tmp_path))
    assert status == 1 and "not compiled" in said and "--compile" in said
    assert not list(tmp_path.rglob("*.nbc"))


def test_kernels_that_were_compiled_pass():
    assert [finding.level for finding in software.kernels(False, compile=True)] == [OK]
    assert "ok    the kernels are compiled" in doctor("office")[1]


def test_refused_priority_is_a_warning(monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "sched_setscheduler", refuse, raising=False)
    monkeypatch.setattr(sys, "setswitchinterval", lambda _: None)
    ((level, _, fix),) = system.priority()
    assert level == WARN and "rtprio 10" in fix


@pytest.mark.parametrize(
    ("version", "file", "level", "words"),
    [
        (2, "dds_wifi.xml", OK, "suits"),
        (3, "dds_wifi_kilted.xml", OK, "suits"),
        (3, "dds_wifi.xml", FAIL, "dds_wifi_kilted.xml"),
        (2, "dds_wifi_kilted.xml", FAIL, "rejects `heartbeat_period`"),
        (2, "dds_loopback.xml", WARN, "no other machine"),
        (2, "lab.yaml", FAIL, "cannot be read"),
        (2, "missing.xml", FAIL, "cannot be read"),
        (2, "", WARN, "export FASTRTPS_DEFAULT_PROFILES_FILE="),
        (None, "dds_wifi.xml", WARN, "not Fast DDS"),
    ],
)
def test_the_dds_profile_must_suit_the_middleware(monkeypatch, version, file, level, words):
    monkeypatch.delenv("FASTDDS_DEFAULT_PROFILES_FILE", raising=False)
    monkeypatch.setenv("FASTRTPS_DEFAULT_PROFILES_FILE", file and str(resource("config", file)))
    finding = system._profile(version)
    assert finding.level == level and words in finding.what + finding.fix


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--robot", "uav1"], "needs the fleet's file"),
        (["office", "--robot", "uav11"], "no robot named 'uav11'"),
        (["--listen", "nan"], "--listen must be"),
    ],
)
def test_bad_arguments_are_named(arguments, words, capsys):
    assert main(["doctor", *arguments]) == 2 and words in capsys.readouterr().err


@pytest.mark.ros
def test_silent_topics_are_told_from_those_that_speak_and_nothing_is_sent():
    stand_ins = pytest.importorskip("support.stand_ins", reason="needs ROS")
    from concurrent.futures import ThreadPoolExecutor

    from support.hangar import room

    from multiexplore_ros.commands._doctor.vehicle import listen

    vehicle = {"kind": "px4", "namespace": "/px4_1", "origin_x": 2, "origin_y": 3}
    scenario = room([{"start": [2, 3, 1], "vehicle": vehicle}], sensor={"kind": "lidar"})
    with stand_ins.ros_hangar(scenario) as hangar, ThreadPoolExecutor() as pool:
        hangar.kill_controller(0)
        autopilot = hangar.add(stand_ins.Autopilot, detector=False)
        job = pool.submit(lambda: list(listen(scenario, scenario.robots[0], 1.0)))
        while not job.done():
            hangar.step()
    said = "\n".join(" ".join(finding) for finding in job.result())
    assert re.search(r"ok /px4_1/fmu/out/vehicle_status\w*: [\d.]+ Hz", said)
    assert "FAIL /px4_1/fmu/out/vehicle_attitude is silent nothing arrives" in said
    assert "FAIL /uav1/points is silent nobody publishes" in said
    assert "warn /px4_1/fmu/out/vehicle_land_detected is silent" in said
    assert not autopilot.commands and not autopilot.heartbeats


def test_the_units_command_launches_the_robot_with_its_libraries_and_profile(tmp_path):
    unit = resource("config", "multiexplore.service").read_text().replace("\\\n", " ")
    settings = re.findall(r"^Environment=(.*)", unit, re.MULTILINE)
    variables = dict(pair.split("=") for line in settings for pair in line.split())
    workspace = tmp_path / "my ws"
    (workspace / "install").mkdir(parents=True)
    (workspace / "install" / "setup.bash").write_text(f"export PYTHONPATH=ros PATH={tmp_path}")
    (tmp_path / "ros2").write_text(
        f'#!/bin/sh\n[ "$1" = pkg ] && echo "{resource()}" && exit\n'
        '[ -f "$FASTRTPS_DEFAULT_PROFILES_FILE" ] && echo "$PYTHONPATH" "$@"'
    )
    (tmp_path / "ros2").chmod(0o755)
    command = shlex.split(re.search(r"^ExecStart=(.*)", unit, re.MULTILINE)[1].replace("$$", "$"))
    said = subprocess.check_output(
        command, env=variables | {"WORKSPACE": str(workspace)}, text=True
    )
    launch = (
        f"launch multiexplore_ros robot.launch.py scenario:={variables['SCENARIO']} robot:=uav1"
    )
    assert said == f"{workspace}/python:ros {launch}\n"
