"""The programs of a PX4 software-in-the-loop swarm. This module imports no ROS."""

from __future__ import annotations

import dataclasses
import os
import shutil
import subprocess
import uuid
from pathlib import Path
from typing import NamedTuple

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.formats import _sdf_vehicles as vehicles
from multiexplore_ros.formats.geodetic import Origin
from multiexplore_ros.formats.resources import resource
from multiexplore_ros.formats.scenario import Scenario, save_scenario
from multiexplore_ros.nodes.common import topics
from multiexplore_ros.vehicles.pads import pads
from multiexplore_ros.vehicles.settings import VehicleSettings

BUILD = Path("build", "px4_sitl_default")  # in a PX4-Autopilot checkout
MAX_INSTANCE = 254  # its system id, one more, is a byte

_PARAMETERS = {  # beside those of config/px4.params
    "COM_RC_IN_MODE": "4",  # no radio control
    "SIM_BAT_DRAIN": "3600",  # s
    "UXRCE_DDS_SYNCT": "0",  # a simulated clock drifts from the agent's, and no node uses it
    # This module resets its own timer on arming and disarming. On a busy computer that races with
    # PX4's timer thread, which then drops other timers: the simulated sensors stop for good.
    "IMU_GYRO_CAL_EN": "0",
}
# There is no MAVLink ground station. Before 1.18, PX4_PARAM_ variables cannot say so: one that
# equals the firmware's default is dropped, and the x500's airframe then changes that default.
_STARTUP = ". etc/init.d-posix/rcS\nparam set NAV_DLL_ACT 0\n"
_SIH = {
    "PX4_SYS_AUTOSTART": "10040",
    "PX4_SIM_MODEL": "sihsim_quadx",
    "PX4_PARAM_SIH_KDV": "0.1",  # the stock drag is far above a real quadrotor's
    # SIH's IMU is far noisier than the estimator assumes, and the vehicle would wander by a metre.
    "PX4_PARAM_EKF2_ACC_NOISE": "1",
    "PX4_PARAM_EKF2_GYR_NOISE": "0.1",
}
_ZURICH = Origin(47.397742, 8.545594, 489.4)  # where SIH flies unless it is told
_SYSTEM_GZ = "/usr/share/gz"  # where Gazebo's own packages list their commands
_GAZEBO = {"PX4_SYS_AUTOSTART": "4001", "PX4_SIM_MODEL": "gz_x500", "PX4_GZ_STANDALONE": "1"}
_POSE = "@geometry_msgs/msg/PoseStamped[gz.msgs.Pose"
_SCANS = {
    "lidar": ("@sensor_msgs/msg/PointCloud2[gz.msgs.PointCloudPacked",),
    "depth": (
        "@sensor_msgs/msg/Image[gz.msgs.Image",
        "@sensor_msgs/msg/CameraInfo[gz.msgs.CameraInfo",
    ),
}
_RADIO_FAULTS = ("radio_outage", "radio_lost")


class Program(NamedTuple):
    """A process that is not one of this package's nodes."""

    name: str
    argv: list[str]
    environment: dict[str, str]


class SitlSwarm:
    """Robot i is PX4 instance i + 1, and stands on its pad. `folder` takes every file."""

    def __init__(
        self,
        scenario: Scenario,
        px4: Path,
        folder: Path,
        port: int,
        loopback: bool,
        judged: bool = False,
    ):
        """If the flight is `judged`, Gazebo begins paused, and the judge lets it run."""
        self._build = _find_build(px4)
        if judged:
            _refuse_vehicle_faults(scenario)
        if len(scenario.robots) > MAX_INSTANCE:
            raise InputError(f"PX4 tells at most {MAX_INSTANCE} vehicles apart")
        if not 1024 <= port <= 65535:
            raise InputError(f"the agent's port must be from 1024 to 65535, not {port}")
        if folder.exists():  # PX4 would load the parameters that it saved there
            raise InputError(f"{folder}: holds an earlier run; choose another folder")
        if any(letter.isspace() for letter in str(folder.resolve())):
            raise InputError(f"{folder}: PX4 cannot start in a path with spaces; choose another")
        self._scenario, self._folder, self._port, self._loopback = scenario, folder, port, loopback
        self._judged, self._world = judged, ""
        apart = {"GZ_IP": "127.0.0.1", "GZ_PARTITION": f"multiexplore_{uuid.uuid4().hex[:8]}"}
        self._gazebo_network = apart if loopback else {}
        self._flyers = {
            spec.name: robot + 1 for robot, spec in enumerate(scenario.robots) if not spec.fixed
        }
        places = pads([spec.start for spec in scenario.robots], scenario.world, scenario.parameters)
        self._pads = {name: places[instance - 1] for name, instance in self._flyers.items()}

    def agent(self, command: str) -> Program:
        """The bridge between every instance and DDS."""
        program = _find(command, "install Micro XRCE-DDS Agent 2, or give its path as agent:=")
        return Program("agent", [program, "udp4", "-p", str(self._port)], {})

    def sih(self) -> tuple[Scenario, list[Program]]:
        """The fleet file and the instances. Each simulates its own vehicle, with no obstacles."""
        scenario = self._scenario
        if self._judged and scenario.maps:
            raise InputError("SIH simulates no lidar or camera: fly this scenario in Gazebo")
        earth, programs = scenario.origin or _ZURICH, []
        for name, pad in self._pads.items():  # each has a world of its own, which begins at its pad
            latitude, longitude, height = earth.to_geodetic(pad)
            home = {
                "PX4_HOME_LAT": f"{latitude:.8f}",
                "PX4_HOME_LON": f"{longitude:.8f}",
                "PX4_PARAM_SIH_LOC_H0": f"{earth.altitude + height:.2f}",
            }
            programs.append(self._autopilot(name, _SIH | home))
        return self._save_fleet({}), programs

    def gazebo(self, window: bool) -> tuple[Scenario, list[Program]]:
        """The fleet file; Gazebo with the scenario's world, and the instances, which await it."""
        gz, plugins = _find_gazebo()
        setup = self._build / "rootfs" / "gz_env.sh"
        if not setup.is_file():
            raise InputError(f"{setup} is missing: build PX4 again, with Gazebo installed")
        world = vehicles.export_with_vehicles(self._scenario, self._folder)
        self._world = world.name
        network = plugins | self._gazebo_network
        flags = ["-r"] * (not self._judged) + ["-s"] * (not window)
        flags += ["--headless-rendering"] * (self._scenario.maps and not os.environ.get("DISPLAY"))
        programs = [Program("gazebo", [gz, "sim", *flags, str(world.path)], network)]
        for name in self._flyers:
            place = {"PX4_GZ_WORLD": world.name, "PX4_GZ_MODEL_NAME": vehicles.model_name(name)}
            programs.append(self._autopilot(name, _GAZEBO | network | place))
        sourced = ["bash", "-c", 'source "$0" && exec "$@"', str(setup)]
        fleet = self._save_fleet(vehicles.centre_heights(self._scenario))
        return fleet, [program._replace(argv=sourced + program.argv) for program in programs]

    def _bridge(self, program: Path) -> Program:
        """ros_gz_bridge, for the true poses, the scans and Gazebo's pause. Call `gazebo` first."""
        argv = [f"{vehicles.control_service(self._world)}@ros_gz_interfaces/srv/ControlWorld"]
        names = []
        for spec in (spec for spec in self._scenario.robots if not spec.fixed):
            argv.append(vehicles.pose_topic(spec.name) + _POSE)
            if spec.sensor is not None:
                ends = vehicles.sensor_topics(spec.name, spec.sensor)
                kinds, own = _SCANS[spec.sensor.kind], topics.of_sensor(spec.name, spec.sensor)
                for end, kind, topic in zip(ends, kinds, own, strict=False):
                    argv.append(end + kind)
                    names += ["-r", f"{end}:={topic}"]
        return Program("bridge", [str(program), *argv, "--ros-args", *names], self._gazebo_network)

    def _save_fleet(self, centres: dict[str, float]) -> Scenario:
        """A copy of the scenario with these vehicles. An estimator has its zero where it starts.

        A sensor is mounted from the vehicle's centre, which is `centres` above the robot's place.
        """
        robots = list(self._scenario.robots)
        for name, instance in self._flyers.items():
            x, y, z = self._pads[name]
            vehicle = VehicleSettings(
                kind="px4", system_id=instance + 1, origin_x=x, origin_y=y, origin_z=z
            )
            spec = robots[instance - 1]
            sensor = spec.sensor and dataclasses.replace(
                spec.sensor, z=spec.sensor.z + centres.get(name, 0.0), placed_by="mount"
            )
            robots[instance - 1] = dataclasses.replace(spec, vehicle=vehicle, sensor=sensor)
        fleet = dataclasses.replace(self._scenario, robots=tuple(robots))
        return dataclasses.replace(fleet, path=save_scenario(fleet, self._folder))

    def _autopilot(self, name: str, model: dict[str, str]) -> Program:
        home = self._folder / name
        home.mkdir(parents=True)
        startup = home / "startup.sh"
        startup.write_text(_STARTUP)
        argv = [self._build / "bin" / "px4", "-i", self._flyers[name], "-d", "-w", home]
        argv += ["-s", startup.name]  # PX4 hands this to a shell, unquoted
        environment = {
            **{f"PX4_PARAM_{key}": value for key, value in (_shipped() | _PARAMETERS).items()},
            # The rest of the speed limit is for PX4's overshoot and the error of its estimate.
            "PX4_PARAM_MPC_XY_VEL_MAX": f"{self._scenario.parameters.cruise_speed:g}",
            "PX4_PARAM_UXRCE_DDS_PTCFG": "1" if self._loopback else "0",
            "PX4_UXRCE_DDS_NS": name,
            "PX4_UXRCE_DDS_PORT": str(self._port),
        }
        return Program(
            f"{name}.px4", [*map(str, argv), str(self._build / "etc")], environment | model
        )


def _shipped() -> dict[str, str]:
    """The parameters that a real vehicle is given."""
    lines = resource("config", "px4.params").read_text().splitlines()
    return {row[2]: row[3] for row in map(str.split, lines) if row and row[0][0] != "#"}


def _refuse_vehicle_faults(scenario: Scenario) -> None:
    for fault in scenario.faults:
        if fault.kind not in _RADIO_FAULTS:
            raise InputError(
                f"faults: `{fault.kind}` cannot be scripted on PX4, only "
                f"{' and '.join(_RADIO_FAULTS)}; `multiexplore fly` plays them all"
            )


def _find_build(px4: Path) -> Path:
    for build in (px4 / BUILD, px4):
        if (build / "bin" / "px4").is_file():
            return build
    raise InputError(f"{px4}: holds no {BUILD}/bin/px4; run `make px4_sitl` in PX4-Autopilot")


def _find_gazebo() -> tuple[str, dict[str, str]]:
    """`gz`, and any variable that it needs to find `sim`.

    From Jazzy on, sourcing ROS brings a `gz` that knows only the commands of ROS's own packages.
    """
    gz = _find("gz", "install Gazebo Harmonic, or use simulator:=sih")
    folders = os.pathsep.join(filter(None, (os.environ.get("GZ_CONFIG_PATH"), _SYSTEM_GZ)))
    for variables in ({}, {"GZ_CONFIG_PATH": folders}):
        listed = subprocess.run(
            [gz, "--commands"], env=os.environ | variables, capture_output=True, text=True
        )
        if "sim" in listed.stdout.split():
            return gz, variables
    raise InputError(f"{gz} has no command `sim`: apt install ros-$ROS_DISTRO-ros-gz-sim")


def _find(command: str, remedy: str) -> str:
    program = shutil.which(Path(command).expanduser())
    if program is None:
        raise InputError(f"{command}: no such program; {remedy}")
    return str(program)
