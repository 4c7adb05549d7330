"""PX4's x500s in an exported world, each with its robot's sensor and a report of its true pose."""

from __future__ import annotations

import math
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

from multiexplore_ros.core.mapping.sensor import Sensor
from multiexplore_ros.core.vectors import Vec
from multiexplore_ros.formats.scenario import Scenario
from multiexplore_ros.formats.sdf import (
    SPAWN_HEIGHT,
    GazeboWorld,
    _add,
    _export,
    _numbers,
    _solids,
    _spawns,
)
from multiexplore_ros.vehicles.pads import pads

_LEGS = 0.227  # m from the centre of an x500 down to its feet
POSE_RATE = 50.0  # Hz
_BLIND = 0.6  # m within which a sensor sees nothing, and so looks through its own airframe
_CENTRED = "0 0 -0.24 0 0 0"  # puts the x500's centre at the origin of its model
_LIDAR_SUFFIX = "/points"  # which Gazebo puts after a lidar's topic


def model_name(robot: str) -> str:
    return f"x500_{robot}"


def pose_topic(robot: str) -> str:
    return f"/model/{model_name(robot)}/pose"


def control_service(world: str) -> str:
    return f"/world/{world}/control"


def sensor_topics(robot: str, sensor: Sensor) -> tuple[str, ...]:
    """Gazebo's topics of the scans, and of a depth camera's CameraInfo, which it puts beside."""
    scans, info = _sensor_topic(robot), f"/model/{model_name(robot)}/camera_info"
    return (scans, info) if sensor.kind == "depth" else (scans + _LIDAR_SUFFIX,)


def centre_heights(scenario: Scenario) -> dict[str, float]:
    """How far each x500's centre is above its robot's position, which is on its pad as it stands.

    That is its legs, and half a cell on a voxel map: a pad is at a cell's centre, not on its top.
    """
    world = scenario.world
    places = pads([robot.start for robot in scenario.robots], world, scenario.parameters)
    spawns = _spawns(scenario, _solids(world, True))
    return {
        robot.name: round(spawns[robot.name][2] - SPAWN_HEIGHT - pad[2] + _LEGS, 6)
        for robot, pad in zip(scenario.robots, places, strict=True)
        if not robot.fixed
    }


def export_with_vehicles(scenario: Scenario, folder: Path) -> GazeboWorld:
    """Gazebo finds `model://x500` once PX4's gz_env.sh has been sourced."""

    def populate(world: Element, spawns: dict[str, Vec]) -> None:
        if scenario.maps:  # it starts a renderer, so only where one is needed
            _add(_system(world, "Sensors", "sensors"), render_engine="ogre2")
        for robot in scenario.robots:
            if robot.name in spawns:
                _add_vehicle(world, robot.name, spawns[robot.name], robot.sensor)

    return _export(scenario, folder, True, False, populate)


def _sensor_topic(robot: str) -> str:
    return f"/model/{model_name(robot)}/scan"


def _system(parent: Element, name: str, library: str) -> Element:
    return SubElement(
        parent, "plugin", name=f"gz::sim::systems::{name}", filename=f"gz-sim-{library}-system"
    )


def _add_vehicle(world: Element, robot: str, spawn: Vec, sensor: Sensor | None) -> None:
    model = SubElement(world, "model", name=model_name(robot))
    _add(model, pose=_numbers((*spawn, 0, 0, 0)))
    _add(SubElement(model, "include", merge="true"), uri="model://x500", pose=_CENTRED)
    _add(
        _system(model, "PosePublisher", "pose-publisher"),
        publish_link_pose="false",
        publish_model_pose="true",
        publish_nested_model_pose="true",  # or Harmonic leaves out the model's own, too
        update_frequency=f"{POSE_RATE:g}",
    )
    if sensor is not None:
        _add_sensor(model, robot, sensor)


def _add_sensor(model: Element, robot: str, sensor: Sensor) -> None:
    link = SubElement(model, "link", name="sensor_link")
    turn = [math.radians(angle) for angle in (sensor.roll, sensor.pitch, sensor.yaw)]
    _add(link, pose=_numbers((sensor.x, sensor.y, sensor.z, *turn)))
    inertial = SubElement(link, "inertial")
    _add(inertial, mass="0.001")
    _add(SubElement(inertial, "inertia"), ixx="1e-6", iyy="1e-6", izz="1e-6")
    joint = SubElement(model, "joint", name="sensor_joint", type="fixed")
    _add(joint, parent="base_link", child="sensor_link")
    depth = sensor.kind == "depth"
    part = SubElement(link, "sensor", name="scan", type="depth_camera" if depth else "gpu_lidar")
    _add(part, topic=_sensor_topic(robot), update_rate=f"{sensor.rate:g}", always_on="true")
    _add(part, gz_frame_id=f"{robot}/{'camera_optical' if depth else 'lidar'}")
    (_add_camera if depth else _add_lidar)(part, sensor)


def _shape(sensor: Sensor, aspect: float) -> tuple[int, int]:
    rows = max(round(math.sqrt(sensor.rays / aspect)), 2)
    return rows, max(round(rows * aspect), 2)


def _add_lidar(part: Element, sensor: Sensor) -> None:
    lidar, (rows, columns) = SubElement(part, "lidar"), _shape(sensor, sensor.across / sensor.up)
    scan = SubElement(lidar, "scan")
    for axis, count, middle, width in (
        ("horizontal", columns, 0.0, sensor.across),
        ("vertical", rows, sensor.elevation, sensor.up),
    ):
        low, high = (f"{math.radians(middle + side * width / 2):.6f}" for side in (-1, 1))
        _add(SubElement(scan, axis), samples=str(count), min_angle=low, max_angle=high)
    _add(SubElement(lidar, "range"), min=f"{_nearest(sensor):g}", max=f"{sensor.range:g}")
    _add(SubElement(lidar, "noise"), type="gaussian", mean="0", stddev=f"{sensor.noise:g}")


def _add_camera(part: Element, sensor: Sensor) -> None:
    """Gazebo's pixels are square, so the image's shape gives the height of the view."""
    across, up = (math.tan(math.radians(angle) / 2) for angle in (sensor.across, sensor.up))
    camera, (rows, columns) = SubElement(part, "camera"), _shape(sensor, across / up)
    _add(camera, horizontal_fov=f"{math.radians(sensor.across):.6f}")
    _add(SubElement(camera, "image"), width=str(columns), height=str(rows), format="R_FLOAT32")
    _add(SubElement(camera, "clip"), near=f"{_nearest(sensor):g}", far=f"{sensor.range:g}")
    _add(SubElement(camera, "noise"), type="gaussian", mean="0", stddev=f"{sensor.noise:g}")


def _nearest(sensor: Sensor) -> float:
    return min(_BLIND, sensor.range / 2)
