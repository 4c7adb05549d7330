"""Whole missions over real DDS against the stand-ins: take off, fly round a pillar, and land."""

import subprocess
import sys
import warnings

import numpy as np
import pytest
from support.hangar import room
from support.shared import SHARED

from multiexplore_ros.formats.flight_log import SCENARIO, TRAJECTORY
from multiexplore_ros.sim.mission import Mission, Sample
from multiexplore_ros.vehicles.phases import Phase

pytestmark = pytest.mark.ros
stand_ins = pytest.importorskip("support.stand_ins", reason="needs ROS")

REFEREE = SHARED / "referee.py"
PILLAR = [((3.8, 2.2, 0), (4.2, 2.8, 3.5))]
STARTS = [(2.6, 2.5, 1.2), (1.6, 3.6, 1.0), (3.0, 4.1, 1.4)]
TARGETS = [[(5.6, 2.4, 1.2)], [], [(4.6, 5.4, 1.6)]]


def team(vehicles):
    robots = [
        {
            "start": list(start),
            "targets": [{"position": list(target), "dwell": 1} for target in targets],
            "vehicle": vehicle,
        }
        for start, targets, vehicle in zip(STARTS, TARGETS, vehicles, strict=True)
    ]
    return room(robots, PILLAR)


def fly_and_judge(hangar, folder):
    began = hangar.now
    hangar.finish(90)
    hangar.run(0.3)
    mission = Mission(hangar.scenario, folder, "fly")
    for now, positions, roles, _ in hangar.samples:
        if now >= began and mission.started_at is None:
            mission.begin(now)
        for progress in (p for crew in hangar.crews for at, p in crew.progress if at == now):
            mission.progress(now, progress)
        mission.sample(now, Sample(positions, [role.label for role in roles]))
    hangar.land()
    summary = mission.close(*mission.monitor.ending())
    assert summary.passed, summary.verdict
    assert hangar.least_separation() > hangar.scenario.parameters.separation
    assert hangar.fastest_descent() < 0.9
    if not REFEREE.exists():
        warnings.warn(f"{REFEREE} is missing: only our own monitor judged this", stacklevel=2)
        return
    command = [sys.executable, REFEREE, folder / SCENARIO, folder / TRAJECTORY]
    verdict = subprocess.run(command, capture_output=True, text=True)
    assert verdict.returncode == 0, verdict.stdout + verdict.stderr


def test_three_px4_stand_ins_with_different_origins(tmp_path):
    vehicles = [
        {"kind": "px4", "namespace": f"/px4_{k}", "system_id": k + 1, "origin_x": x, "origin_y": y}
        for k, (x, y, _) in enumerate(STARTS, 1)
    ]
    with stand_ins.ros_hangar(team(vehicles)) as hangar:
        autopilots = [hangar.add(stand_ins.Autopilot, robot) for robot in range(3)]
        hangar.launch()
        assert len({tuple(autopilot.origin) for autopilot in autopilots}) == 3
        fly_and_judge(hangar, tmp_path)
        assert [autopilot.colliding_setpoints for autopilot in autopilots] == [0, 0, 0]


def test_three_motion_capture_vehicles_with_occlusions(tmp_path):
    vehicles = [
        {"pose_source": "topic", "mocap_topic": "/vicon/uav1/uav1", "mocap_scale": 0.001},
        {"pose_source": "topic", "mocap_topic": "/vrpn_mocap/uav2/pose", "kind": "px4"},
        {"pose_source": "topic", "mocap_topic": "/poses/uav3", "kind": "crazyswarm2"},
    ]
    with stand_ins.ros_hangar(team(vehicles)) as hangar:
        cameras = [
            hangar.add(stand_ins.Mocap, 0, hides="zero", scale=1000),
            hangar.add(stand_ins.Mocap, 1, hides="frozen"),
            hangar.add(stand_ins.Mocap, 2, hides="silent", position_only=True),
        ]
        hangar.add(stand_ins.Tracker, 0, odometry=False)
        hangar.add(stand_ins.Autopilot, 1, gps=False)
        hangar.add(stand_ins.Crazyflie, 2)
        hangar.launch()
        for robot, camera in enumerate(cameras):
            blinks = [(at, at + 0.15) for at in np.arange(robot, 200, 3.1)]
            long_gap = hangar.now + 2 + 2 * robot
            camera.occlusions = [*blinks, (long_gap, long_gap + 0.9)]
        fly_and_judge(hangar, tmp_path)
        for robot in range(3):
            assert any(phases[robot] == Phase.HOLDING for *_, phases in hangar.samples)
