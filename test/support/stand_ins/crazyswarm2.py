"""A stand-in for Crazyswarm2 and a Crazyflie."""

import math

from geometry_msgs.msg import PoseStamped
from support.stand_ins.device import Device, fill, read, transform


class Crazyflie(Device):
    """Crazyswarm2's server and a firmware that must be armed, and gives up without setpoints."""

    def __init__(self, hangar, robot, tf=False):
        """With `tf`, the estimate on board goes there too, as the server always sends it."""
        super().__init__(hangar, robot)
        self._tf = tf and _tf_publisher(self.node)
        self.stopped_in_the_air = False
        from crazyflie_interfaces import msg, srv
        from std_srvs.srv import Empty

        node, name = self.node, f"/{self.name}"
        self._msg, self.voltage, self.calls = msg, 4.1, []
        self.armed = self.locked = self.tumbled = self._streaming = False
        self._commanded, self._descent, self.estimate_error = -math.inf, None, 0.0
        self._pose = node.create_publisher(PoseStamped, f"{name}/pose", 10)
        self._status = node.create_publisher(msg.Status, f"{name}/status", 10)
        node.create_subscription(msg.FullState, f"{name}/cmd_full_state", self._follow, 10)
        for kind, service in (
            (srv.Arm, "arm"),
            (srv.NotifySetpointsStop, "notify_setpoints_stop"),
            (srv.Land, "land"),
            (Empty, "emergency"),
        ):
            node.create_service(kind, f"{name}/{service}", self._server(service))

    def _server(self, service):
        def serve(request, response):
            self.calls.append(service)
            if service == "arm":
                self.armed = request.arm and not self.locked
            elif service == "emergency":
                self.armed, self.locked = False, True
            elif service == "notify_setpoints_stop":
                # The firmware's planner takes over. Without a plan, it wants the motors off.
                self._streaming, self.motors = False, self.motors and self._descent is not None
            elif not self._streaming and self._descent is None:  # it refuses a second landing
                self.motors = self.armed
                duration = request.duration.sec + 1e-9 * request.duration.nanosec
                self._descent = (self.hangar.now, duration, self.position.copy(), request.height)
            return response

        return serve

    def _follow(self, message):
        orientation = message.pose.orientation
        assert abs(math.hypot(*read(orientation), orientation.w) - 1) < 1e-6
        self._streaming, self._commanded, self._descent = True, self.hangar.now, None
        self.motors = self.armed
        self.face(orientation, message.twist.angular)
        self.track(
            read(message.pose.position) - self.estimate_error,
            read(message.twist.linear),
            read(message.acc),
        )

    def step(self, now):
        if self._descent is not None:
            began, duration, (x, y, z), height = self._descent
            self.track((x, y, z + (height - z) * min((now - began) / duration, 1.0)))
            self._commanded = now
            if now - began > duration:  # the firmware stops the motors where its plan ends
                self.motors = False
        if not self.armed or self.tumbled or now - self._commanded > 2.0:
            self.motors = False
        self.stopped_in_the_air |= (
            not self.motors and self.position[2] > self.hangar.physics.ground[self.robot] + 0.03
        )
        pose = PoseStamped()
        pose.header.frame_id = "world"
        fill(pose.pose.position, self.position + self.estimate_error)
        fill(pose.pose.orientation, self.attitude)
        self._pose.publish(pose)
        if self._tf:
            estimate = read(pose.pose.position)
            self._tf.publish(transform("world", self.name, estimate, self.attitude, now))
        if self.every(1.0):
            can_fly = self.armed and not self.tumbled
            flags = 2 * self.armed + 8 * can_fly + 16 * self.motors
            flags += 32 * self.tumbled + 64 * self.locked
            self._status.publish(
                self._msg.Status(supervisor_info=flags, battery_voltage=self.voltage)
            )


class SimulatedCrazyflie(Device):
    """The server of `backend:=sim`: no arming, status or pose topic, and an exact pose on TF."""

    def __init__(self, hangar, robot):
        super().__init__(hangar, robot)
        from crazyflie_interfaces import msg, srv
        from std_srvs.srv import Empty

        node, name, self._tf = self.node, f"/{self.name}", _tf_publisher(self.node)
        node.create_subscription(msg.FullState, f"{name}/cmd_full_state", self._follow, 10)
        idle = {"notify_setpoints_stop": srv.NotifySetpointsStop, "emergency": Empty}
        for service, kind in idle.items():
            node.create_service(kind, f"{name}/{service}", lambda _, response: response)

    def _follow(self, message):
        self.motors = True
        self.track(read(message.pose.position), read(message.twist.linear), read(message.acc))

    def step(self, now):
        truth = self.physics.positions[self.robot]
        self._tf.publish(transform("world", self.name, truth, self.attitude, now))


def _tf_publisher(node):
    from tf2_msgs.msg import TFMessage

    return node.create_publisher(TFMessage, "/tf", 10)
