"""The launch files under the real `ros2 launch`, which has no wheels: these need ROS 2 from apt."""

import contextlib
import json
import os
import re
import shutil
import signal
import subprocess
import time

import pytest
import yaml

from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.formats.octomap import encode_binary
from multiexplore_ros.formats.resources import resource

# `import launch` would succeed without it: the folder launch/ is a namespace package.
pytest.importorskip("launch_ros", reason="needs launch_ros, which only a ROS 2 install has")
pytestmark = [pytest.mark.ros, pytest.mark.skipif(not shutil.which("ros2"), reason="needs ros2")]

FILES = sorted(path.name for path in resource("launch").glob("*.launch.py"))
MISSION = {
    "version": 1,
    "profile": "office",
    "world": {"bounds": {"min": [0, 0, 0], "max": [8, 5, 3]}},
    "robots": [
        {"name": "a", "start": [2.5, 2, 1], "targets": [{"position": [5, 2, 1], "dwell": 0.5}]},
        {"name": "b", "start": [1.0, 2, 1]},
    ],
}


class Launch:
    def __init__(self, folder, file, arguments):
        scenario = folder / "fleet é.yaml"
        scenario.write_text(yaml.safe_dump(MISSION))
        arguments = {"scenario": scenario, "out": folder / "run", **arguments}
        self._log = folder / "launch.log"
        path = os.pathsep.join([os.getcwd(), os.environ.get("PYTHONPATH", "")])
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                ["ros2", "launch", resource("launch", file)]
                + [f"{name}:={value}" for name, value in arguments.items()],
                env={**os.environ, "ROS_HOME": str(folder / "ros"), "PYTHONPATH": path},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    @property
    def output(self):
        return self._log.read_text()

    def pids(self, name=r"\S+"):
        found = re.findall(rf"\[{name}-\d+\]: process started with pid \[(\d+)\]", self.output)
        return [int(pid) for pid in found]

    def until(self, pattern, count=1):
        deadline = time.monotonic() + 600
        while len(re.findall(pattern, self.output)) < count:
            assert self.process.poll() is None and time.monotonic() < deadline, self.output
            time.sleep(0.1)

    def status(self):
        return self.process.wait(900)

    def interrupt(self):
        self.process.send_signal(signal.SIGINT)
        return self.status()


@pytest.fixture
def launch(tmp_path):
    started = []

    def start(file, **arguments):
        started.append(Launch(tmp_path, file, arguments))
        return started[-1]

    yield start
    for run in started:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(run.process.pid, signal.SIGKILL)
        run.process.wait()


def assert_all_gone(run):
    for pid in run.pids():
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)


@pytest.mark.parametrize("file", FILES)
def test_each_file_loads_and_describes_its_arguments(file):
    command = ["ros2", "launch", "--show-args", resource("launch", file)]
    environment = {**os.environ, "PYTHONPATH": f"{os.getcwd()}:{os.environ.get('PYTHONPATH', '')}"}
    shown = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert "'scenario':" in shown.stdout and "'record':" in shown.stdout
    assert "no description given" not in shown.stdout


@pytest.mark.parametrize(
    "file, arguments, cause",
    [
        ("robot.launch.py", {"robot": "zed"}, "no robot named 'zed'"),
        ("robot.launch.py", {"robot": "a", "params_file": "absent.yaml"}, "no such parameter file"),
        ("simulation.launch.py", {"record": "maybe"}, "record:=maybe: must be true or false"),
        ("px4_sitl.launch.py", {"px4": "absent"}, "make px4_sitl"),
        ("gazebo.launch.py", {"px4": "absent"}, "make px4_sitl"),
    ],
)
def test_a_bad_argument_is_named_and_nothing_starts(launch, file, arguments, cause):
    run = launch(file, **arguments)
    assert run.status() != 0
    assert cause in run.output and "Traceback" not in run.output
    assert run.pids() == []


@pytest.mark.parametrize("file", ["robot.launch.py", "simulation.launch.py"])
def test_the_policy_that_reads_ground_truth_is_refused(launch, tmp_path, file):
    scenario = tmp_path / "faithful.yaml"
    scenario.write_text(yaml.safe_dump(MISSION | {"parameters": {"policy": "faithful"}}))
    run = launch(file, scenario=scenario, robot="a")
    assert run.status() != 0
    assert "`faithful` reads every robot's true state" in run.output
    assert run.pids() == []


def test_the_simulated_swarm_flies_and_is_recorded(launch, tmp_path):
    run = launch("simulation.launch.py", record="true")
    assert run.status() == 0, run.output
    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    assert summary["passed"] and summary["targets_visited"] == 1
    assert list((tmp_path / "run").glob("recording/*.mcap"))
    assert len(run.pids()) == 6
    assert_all_gone(run)


def test_a_simulation_that_fails_fails_the_launch(launch):
    run = launch("simulation.launch.py", seed="-1")
    assert run.status() != 0
    assert "the simulated flight failed" in run.output
    assert_all_gone(run)


def test_a_robots_killed_nodes_come_back_and_nothing_arms(launch):
    run = launch("robot.launch.py", robot="a")
    run.until(r"\]: ready", 2)
    for node in ("a.planner", "a.controller"):
        os.kill(run.pids(node)[0], signal.SIGKILL)
    run.until(r"\]: ready", 4)
    assert len(run.pids()) == 4
    assert run.interrupt() == 0
    assert not re.search(r"controller\]: (arming|taking_off)", run.output)
    assert_all_gone(run)


def test_nodes_that_refuse_their_parameters_are_not_started_again(launch, tmp_path):
    file = tmp_path / "parameters.yaml"
    file.write_text("/**:\n  ros__parameters:\n    cruise_sped: 0.5\n")
    run = launch("robot.launch.py", robot="a", params_file=file)
    run.status()
    assert run.output.count("cruise_speed?") == 2
    assert len(run.pids()) == 2


def test_a_robot_waits_for_a_map_that_was_latched_in_another_frame(launch, tmp_path, monkeypatch):
    tf2_ros = pytest.importorskip("tf2_ros", reason="needs tf2_ros")
    octomap_msgs = pytest.importorskip("octomap_msgs.msg", reason="needs octomap_msgs")
    from geometry_msgs.msg import TransformStamped
    from support.swarm import Swarm

    from multiexplore_ros.nodes.common import qos, topics

    wall = octomap_msgs.Octomap(id="OcTree", binary=True, resolution=0.2)
    wall.header.frame_id = "lab"
    wall.data.frombytes(encode_binary(Voxels.from_boxes([((0, 0, 0), (0.2, 5, 3))], 0.2)))
    lab = TransformStamped(child_frame_id="lab")
    lab.header.frame_id, lab.transform.translation.x = "map", 4.0

    with Swarm([], tmp_path) as swarm:
        swarm.node.create_publisher(type(wall), topics.MAP, qos.LATCHED_MAP).publish(wall)
        monkeypatch.setenv("ROS_DOMAIN_ID", str(swarm.domain))
        run = launch("robot.launch.py", robot="a", wait_for_map="true")
        run.until("no transform from frame 'lab'", 2)
        swarm.until(lambda: "a" in swarm.status and "no map" in swarm.status["a"].reason)
        tf2_ros.StaticTransformBroadcaster(swarm.node).sendTransform(lab)
        swarm.until(lambda: "no map" not in swarm.status["a"].reason)
        assert swarm.status["a"].clearance == pytest.approx(1.5, abs=0.11)
        assert run.interrupt() == 0


def test_the_ground_station_runs_without_a_fleet(launch):
    run = launch("ground_station.launch.py", rviz="false")
    run.until(r"\]: ready", 2)
    assert run.interrupt() == 0
    assert "process has died" not in run.output
    assert_all_gone(run)
