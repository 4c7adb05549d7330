"""A stand-in for Gazebo behind ros_gz_bridge, with a stand-in PX4 in each vehicle."""

import numpy as np
from geometry_msgs.msg import PoseStamped
from support.hangar import STEP
from support.stand_ins.device import fill
from support.stand_ins.px4 import Autopilot

from multiexplore_ros.nodes.common.convert import seconds, stamp_of
from multiexplore_ros.sim.physics import Quadrotors

LEGS = 0.227  # m from an x500's centre, whose pose Gazebo reports, to the ground


class Gazebo:
    """It begins paused, and pauses again at the time to which it is told to run."""

    def __init__(self, node, scenario, world):
        from ros_gz_interfaces.srv import ControlWorld

        self.node, self.scenario, self.now, self._until = node, scenario, 0.0, 0.0
        self.pads = np.array([spec.vehicle.origin for spec in scenario.robots])
        self.physics = Quadrotors(self.pads, flying=False)
        self._autopilots = [Autopilot(self, robot) for robot in range(len(self.pads))]
        self._poses = [
            node.create_publisher(PoseStamped, f"/model/x500_{spec.name}/pose", 10)
            for spec in scenario.robots
        ]
        node.create_service(ControlWorld, f"/world/{world}/control", self._control)

    def _control(self, request, response):
        control = request.world_control
        response.success = not control.reset.all
        if control.pause:
            return response
        self._until = seconds(control.run_to_sim_time)
        assert self._until > self.now - STEP, (
            "with a time in the past, Gazebo would run on for good"
        )
        while self.now < self._until:
            self._step()
        return response

    def play(self, duration):
        """As by its window's button."""
        for _ in range(round(duration / STEP)):
            self._step()

    def _step(self):
        self.physics.advance(STEP)
        self.now = round(self.now + STEP, 6)
        for autopilot, publisher in zip(self._autopilots, self._poses, strict=True):
            autopilot.step(self.now)
            pose = PoseStamped()
            pose.header.stamp = stamp_of(self.now)
            fill(pose.pose.position, self.physics.positions[autopilot.robot] + (0, 0, LEGS))
            publisher.publish(pose)
