"""What the PX4 launch file would start. The PX4 here is an empty folder: nothing of it runs."""

import dataclasses
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.formats._sdf_vehicles import centre_heights
from multiexplore_ros.formats.geodetic import Origin
from multiexplore_ros.formats.octomap import write_bt
from multiexplore_ros.formats.resources import resource
from multiexplore_ros.formats.scenario import load_scenario, parse_scenario
from multiexplore_ros.nodes.simulation.px4_sitl import BUILD, SitlSwarm

MISSION = {
    "version": 1,
    "profile": "outdoor",
    "world": {"bounds": {"min": [0, 0, 0], "max": [20, 20, 6]}},
    "robots": [
        {"name": "base", "start": [2, 2, 2], "fixed": True},
        {"name": "a", "start": [5, 2, 2]},
        {"name": "b", "start": [5, 6, 3]},
    ],
}


@pytest.fixture
def px4(tmp_path):
    program = tmp_path / "PX4 Autopilot" / BUILD / "bin" / "px4"
    program.parent.mkdir(parents=True)
    program.touch()
    return tmp_path / "PX4 Autopilot"


@pytest.fixture
def gz(px4, tmp_path, monkeypatch):
    (px4 / BUILD / "rootfs").mkdir()
    (px4 / BUILD / "rootfs" / "gz_env.sh").write_text("export PX4_GZ_MODELS=models\n")
    echo = tmp_path / "gz"
    echo.write_text('#!/bin/sh\n[ "$1" = --commands ] && echo sim || echo "$PX4_GZ_MODELS" "$@"\n')
    echo.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")


def swarm(px4, port=8888, judged=False, **keys):
    return SitlSwarm(parse_scenario(MISSION | keys), px4, px4.parent / "out", port, True, judged)


def test_each_controller_is_told_the_id_namespace_and_origin_of_its_own_instance(px4):
    fleet, programs = swarm(px4).sih()
    assert load_scenario(fleet.path) == dataclasses.replace(fleet, name="scenario")
    assert [program.name for program in programs] == ["a.px4", "b.px4"]
    for spec, (_, argv, environment) in zip(fleet.robots[1:], programs, strict=True):
        assert spec.vehicle.kind == "px4"
        assert spec.vehicle.system_id == int(argv[argv.index("-i") + 1]) + 1
        assert spec.vehicle.origin == (*spec.start[:2], 0.0)
        assert environment["PX4_UXRCE_DDS_NS"] == spec.name
    assert len({program.argv[program.argv.index("-w") + 1] for program in programs}) == 2


def test_each_sih_instance_boots_at_its_own_pad_on_the_earth(px4):
    fleet, programs = swarm(px4).sih()
    keys = ("PX4_HOME_LAT", "PX4_HOME_LON", "PX4_PARAM_SIH_LOC_H0")
    first, second = ([float(program.environment[key]) for key in keys] for program in programs)
    a, b = (spec.vehicle.origin for spec in fleet.robots[1:])
    apart = Origin(*first).to_map(*second[:2], second[2] - first[2])
    assert apart == pytest.approx([q - p for p, q in zip(a, b, strict=True)], abs=0.01)


def test_gazebo_gets_the_world_and_px4s_environment(px4, gz, tmp_path):
    fleet, (server, *instances) = swarm(px4).gazebo(window=False)

    world = tmp_path / "out" / f"{instances[0].environment['PX4_GZ_WORLD']}.sdf"
    assert world.is_file()
    assert subprocess.check_output(server.argv, text=True) == f"models sim -r -s {world}\n"
    for spec, instance in zip(fleet.robots[1:], instances, strict=True):
        name = instance.environment["PX4_GZ_MODEL_NAME"]
        pose = ElementTree.parse(world).findtext(f"world/model[@name='{name}']/pose")
        assert tuple(map(float, pose.split()[:2])) == spec.start[:2]
        assert spec.vehicle.origin == (*spec.start[:2], 0.0)
        assert instance.environment["GZ_PARTITION"] == server.environment["GZ_PARTITION"]
        assert instance.environment["GZ_IP"] == "127.0.0.1"
        assert not any(name.endswith("_NOISE") for name in instance.environment)


def test_each_sensor_is_mounted_in_gazebo_and_bridged_to_its_mapper(px4, gz):
    camera = {"kind": "depth", "field_of_view": [90, 60], "x": 0.1, "topic": "/cam/raw"}
    robots = [MISSION["robots"][1] | {"sensor": {"range": 8}}, MISSION["robots"][2]]
    robots[1] = robots[1] | {"sensor": camera}
    sitl = swarm(px4, judged=True, robots=robots)
    fleet, (server, *_) = sitl.gazebo(window=False)
    world, bridge = ElementTree.parse(server.argv[-1]), sitl._bridge(Path("bridge")).argv
    assert "-r" not in server.argv, "the judge lets it run"
    assert world.find("world/plugin[@filename='gz-sim-sensors-system']") is not None

    lidar, depth = world.iter("sensor")
    assert lidar.findtext("lidar/range/max") == "8"
    assert f"{lidar.findtext('topic')}/points:=/a/points" in bridge
    assert f"{depth.findtext('topic')}:=/cam/raw" in bridge
    assert f"{Path(depth.findtext('topic')).parent}/camera_info:=/cam/camera_info" in bridge
    columns, rows = (int(depth.findtext(f"camera/image/{side}")) for side in ("width", "height"))
    assert rows / columns == pytest.approx(3**-0.5, abs=0.01)
    assert (fleet.robots[1].sensor.x, fleet.robots[1].sensor.z) == (0.1, 0.227)
    assert sum("/pose@" in word for word in bridge) == 2


def test_a_vehicle_on_top_of_a_scanned_floor_counts_as_on_its_pad(tmp_path):
    write_bt(tmp_path / "floor.bt", Voxels.from_boxes([((0, 0, 0), (20, 20, 0.5))], 0.5))
    world = MISSION["world"] | {"octomap": str(tmp_path / "floor.bt")}
    assert centre_heights(parse_scenario(MISSION)) == {"a": 0.227, "b": 0.227}
    assert centre_heights(parse_scenario(MISSION | {"world": world})) == {"a": 0.477, "b": 0.477}


def test_a_judged_flight_refuses_what_it_would_not_really_fly(px4):
    with pytest.raises(InputError, match="`crash` cannot be scripted on PX4"):
        swarm(px4, judged=True, faults=[{"kind": "crash", "robot": "a", "at": 3}])
    with pytest.raises(InputError, match="SIH simulates no lidar"):
        swarm(px4, judged=True, sensor={"kind": "lidar"}).sih()


def test_every_instance_gets_the_parameters_of_a_real_vehicle(px4):
    rows = [line.split() for line in resource("config", "px4.params").read_text().splitlines()]
    shipped = {row[2]: row[3] for row in rows if row[0] == "1" and row[2] != "MPC_XY_VEL_MAX"}
    environment = swarm(px4).sih()[1][0].environment
    assert shipped and shipped == {key: environment[f"PX4_PARAM_{key}"] for key in shipped}


@pytest.mark.parametrize("installed", [True, False])
def test_the_gz_that_ros_brings_is_shown_the_simulator_or_named(
    px4, tmp_path, monkeypatch, installed
):
    (px4 / BUILD / "rootfs").mkdir()
    (px4 / BUILD / "rootfs" / "gz_env.sh").touch()
    sim = 'case "$GZ_CONFIG_PATH" in *:/usr/share/gz) echo sim; esac' * installed
    (tmp_path / "gz").write_text(f"#!/bin/sh\necho topic\n{sim}\n")
    (tmp_path / "gz").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    monkeypatch.setenv("GZ_CONFIG_PATH", "/opt/ros/vendored")
    if installed:
        paths = {p.environment["GZ_CONFIG_PATH"] for p in swarm(px4).gazebo(window=False)[1]}
        assert paths == {"/opt/ros/vendored:/usr/share/gz"}
    else:
        with pytest.raises(InputError, match="has no command `sim`"):
            swarm(px4).gazebo(window=False)


def test_an_airframe_cannot_make_px4_wait_for_a_ground_station(px4):
    argv = swarm(px4).sih()[1][0].argv
    home, script = Path(argv[argv.index("-w") + 1]), argv[argv.index("-s") + 1]
    stock = home / "etc" / "init.d-posix" / "rcS"
    stock.parent.mkdir(parents=True)
    stock.write_text('alias param="echo $1"\nparam set-default NAV_DLL_ACT 2\n')
    said = subprocess.check_output(f"/bin/sh {script} 7", shell=True, cwd=home, text=True)
    assert said.splitlines() == ["7 set-default NAV_DLL_ACT 2", "7 set NAV_DLL_ACT 0"]


def test_px4_is_left_room_to_overshoot_under_the_speed_limit(px4):
    fleet, programs = swarm(px4).sih()
    for program in programs:
        cap = float(program.environment["PX4_PARAM_MPC_XY_VEL_MAX"])
        assert cap == fleet.parameters.cruise_speed


def test_the_estimator_is_told_of_sihs_noise(px4):
    for program in swarm(px4).sih()[1]:
        assert float(program.environment["PX4_PARAM_EKF2_ACC_NOISE"]) == 1  # PX4's maxima
        assert float(program.environment["PX4_PARAM_EKF2_GYR_NOISE"]) == 0.1


@pytest.mark.parametrize("gazebo", [False, True])
def test_no_instance_runs_the_gyro_calibration_that_stops_its_sensors(px4, gz, gazebo):
    programs = swarm(px4).gazebo(window=False)[1][1:] if gazebo else swarm(px4).sih()[1]
    assert [each.environment["PX4_PARAM_IMU_GYRO_CAL_EN"] for each in programs] == ["0", "0"]


def test_what_is_missing_is_named(px4, tmp_path):
    with pytest.raises(InputError, match="make px4_sitl"):
        swarm(tmp_path / "elsewhere")
    with pytest.raises(InputError, match="no such program; install Micro XRCE"):
        swarm(px4).agent("no-such-agent")
    with pytest.raises(InputError, match="port must be"):
        swarm(px4, port=80)
    assert swarm(px4, port=9000).agent(sys.executable).argv[1:] == ["udp4", "-p", "9000"]


def test_an_earlier_runs_folder_is_refused(px4):
    swarm(px4).sih()
    with pytest.raises(InputError, match="holds an earlier run"):
        swarm(px4)


def test_a_folder_that_px4s_scripts_would_split_is_refused(px4, tmp_path):
    (tmp_path / "link").symlink_to(px4)
    for folder in (tmp_path / "first flight", tmp_path / "link" / "out"):
        with pytest.raises(InputError, match="path with spaces"):
            SitlSwarm(parse_scenario(MISSION), px4, folder, 8888, loopback=True)
