"""Stand-ins for the hardware, on real DDS and the built-in physics.

They are test code: they enforce the documented rules of PX4, motion capture and Crazyswarm2, and
are not those programs. They convert frames by themselves, so that they can catch the product out.
"""

import contextlib
import itertools
import math
import time

import numpy as np
import rclpy
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from scipy.spatial.transform import Rotation
from std_msgs.msg import Bool
from support.hangar import STEP, Hangar
from support.outside_messages import provide
from trajectory_msgs.msg import MultiDOFJointTrajectory

from multiexplore_ros.nodes.transforms import Transforms
from multiexplore_ros.vehicles.adapters import make_vehicle

BEST_EFFORT = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)
NAN3 = [math.nan] * 3
_serials = itertools.count()


class RosHangar(Hangar):
    """Real adapters against the stand-ins in `hardware`; each step delivers all that was sent."""

    def __init__(self, scenario, context):
        self._context, self._ends, self.hardware = context, {}, []
        self.node = self._node("hardware", "/")
        super().__init__(scenario)

    def _node(self, name, namespace):
        node = rclpy.create_node(
            f"{name}_{next(_serials)}",
            namespace=namespace,
            context=self._context,
            start_parameter_services=False,
            enable_rosout=False,
        )
        executor = SingleThreadedExecutor(context=self._context)
        executor.add_node(node)
        self._drop(namespace)
        self._ends[namespace] = (node, executor)
        return node

    def _drop(self, namespace):
        if namespace in self._ends:
            node, executor = self._ends.pop(namespace)
            executor.shutdown()
            node.destroy_node()

    def make_vehicle(self, robot):
        spec = self.scenario.robots[robot]
        node = self._node("controller", f"/{spec.name}")
        return make_vehicle(node, spec.name, spec.vehicle, lambda: self.now, Transforms(node))

    def add(self, kind, robot=0, **options):
        self.hardware.append(kind(self, robot, **options))
        time.sleep(0.05)  # endpoints of one process match within a few milliseconds
        return self.hardware[-1]

    def exchange(self):
        _drain(self._ends["/"][1])
        for device in self.hardware:
            device.step(self.now)
        for namespace, (_, executor) in self._ends.items():
            if namespace != "/":
                _drain(executor)

    def close(self):
        for namespace in list(self._ends):
            self._drop(namespace)


@contextlib.contextmanager
def ros_hangar(scenario):
    kinds = {robot.vehicle.kind for robot in scenario.robots}
    for kind, package in (("px4", "px4_msgs"), ("crazyswarm2", "crazyflie_interfaces")):
        if kind in kinds:
            provide(package)
    context = rclpy.Context()
    context.init()
    try:
        with contextlib.closing(RosHangar(scenario, context)) as hangar:
            yield hangar
    finally:
        context.try_shutdown()


def _drain(executor):
    """Within a process, Fast DDS has delivered a message by the time `publish` returns."""
    with contextlib.suppress(TimeoutException):
        while True:
            handler, _, _ = executor.wait_for_ready_callbacks(timeout_sec=0)
            handler()
            handler.result()


class Device:
    def __init__(self, hangar, robot):
        self.hangar, self.node, self.physics, self.robot = (
            hangar,
            hangar.node,
            hangar.physics,
            robot,
        )
        self.name = hangar.scenario.robots[robot].name

    @property
    def position(self):
        return self.physics.measured_positions[self.robot]

    @property
    def velocity(self):
        return self.physics.measured_velocities[self.robot]

    @property
    def attitude(self):
        return np.roll(self.physics.orientations[self.robot], -1)  # x, y, z, w

    @property
    def on_ground(self):
        return bool(self.physics.on_ground[self.robot])

    @property
    def motors(self):
        return bool(self.physics.motors_on[self.robot])

    @motors.setter
    def motors(self, on):
        self.physics.motors_on[self.robot] = on

    def track(self, position, velocity=(0, 0, 0), acceleration=(0, 0, 0)):
        self.physics.command(self.robot, [position, velocity, acceleration, (0, 0, 0)])

    def every(self, period):
        return round(self.hangar.now / STEP) % round(period / STEP) == 0


def fill(message, values):
    for name, value in zip("xyzw", values, strict=False):
        setattr(message, name, float(value))


def read(message):
    return np.array([message.x, message.y, message.z])


class Mocap(Device):
    """A driver's PoseStamped topic. A hidden body is `silent`, `zero` (Vicon) or `frozen`."""

    def __init__(self, hangar, robot, hides="silent", scale=1.0, frame="map", position_only=False):
        super().__init__(hangar, robot)
        topic = hangar.scenario.robots[robot].vehicle.mocap_topic
        topic = topic if topic.startswith("/") else f"/{self.name}/{topic}"
        reliable = hides == "zero"
        self._publisher = self.node.create_publisher(
            PoseStamped, topic, 5 if reliable else BEST_EFFORT
        )
        self._hides, self._scale, self._position_only = hides, scale, position_only
        self._message = PoseStamped()
        self._message.header.frame_id = frame
        self.hidden, self.offset, self.clock_offset = False, np.zeros(3), 1e6
        self.occlusions = []  # (from, until) in s

    def step(self, now):
        message, stamp = self._message, now + self.clock_offset
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(stamp * 1e9), 10**9)
        if not (self.hidden or any(begin <= now < end for begin, end in self.occlusions)):
            fill(message.pose.position, (self.position + self.offset) * self._scale)
            fill(message.pose.orientation, [math.nan] * 4 if self._position_only else self.attitude)
        elif self._hides == "zero":
            fill(message.pose.position, (0.1, 0.2, 0.0))  # the driver's offset
            fill(message.pose.orientation, (0, 0, 0, 0))
        elif self._hides == "silent":
            return
        self._publisher.publish(message)


class Tracker(Device):
    """The generic vehicle. It tracks in coordinates whose zero is at `origin`."""

    def __init__(self, hangar, robot, origin=(0, 0, 0), frame="map", odometry=True):
        super().__init__(hangar, robot)
        node, name = self.node, f"/{self.name}"
        self._origin, self._frame, self.pilot = np.array(origin), frame, False
        self._odometry = odometry and node.create_publisher(Odometry, f"{name}/odom", BEST_EFFORT)
        self._armed = node.create_publisher(Bool, f"{name}/armed", 1)
        node.create_subscription(Bool, f"{name}/arm", self._arm, 1)
        node.create_subscription(MultiDOFJointTrajectory, f"{name}/setpoint", self._follow, 1)
        self.setpoints, self.deaf = 0, False

    def _arm(self, message):
        if message.data and not self.motors:
            self.track(self.position)
        self.motors = message.data

    def _follow(self, message):
        assert message.header.frame_id == self._frame
        self.setpoints += 1
        (point,) = message.points
        if not (self.pilot or self.deaf):
            self.track(
                read(point.transforms[0].translation) + self._origin,
                read(point.velocities[0].linear),
                read(point.accelerations[0].linear),
            )

    def step(self, now):
        if self.every(0.1):
            self._armed.publish(Bool(data=self.motors and not self.pilot))
        if self._odometry:
            message = Odometry(child_frame_id="base_link")
            message.header.frame_id = self._frame
            fill(message.pose.pose.position, self.position - self._origin)
            fill(message.pose.pose.orientation, self.attitude)
            body = Rotation.from_quat(self.attitude).inv().apply(self.velocity)
            fill(message.twist.twist.linear, body)
            self._odometry.publish(message)


def _swap(vector):
    """ENU to NED, and back."""
    return np.array([vector[1], vector[0], -vector[2]], float)


class Autopilot(Device):
    """PX4's offboard rules, with COM_OBL_RC_ACT = Land and an estimator that began on its pad."""

    HOLD, OFFBOARD, LAND = 4, 14, 18

    def __init__(self, hangar, robot, system_id=None, namespace=None, gps=True, version=None):
        """`version` replaces the suffix of the status topic, as other firmware would."""
        super().__init__(hangar, robot)
        from px4_msgs import msg

        self._msg, self._gps = msg, gps
        self._namespace = namespace or hangar.scenario.robots[robot].vehicle.namespace
        self._namespace = self._namespace or f"/{self.name}"
        self.system_id = system_id or robot + 2
        self.origin = hangar.pads[robot].copy()  # of its estimate, in the world
        self.mode, self.failsafe, self.healthy, self.charge = self.HOLD, False, True, 0.9
        self.fuses, self.heading = not gps, math.pi / 2
        self.rejects = self.loses = 0  # so many of the next commands
        self.commands, self.colliding_setpoints, self.heartbeats = [], 0, 0
        self.setpoint = self.vision = None
        self._first_beat = self._last_beat = self._vision_at = -math.inf
        self._armed_at = self._airborne_at = 0.0
        self._estimate = msg.VehicleLocalPosition()
        self._status = self._output(msg.VehicleStatus, "vehicle_status", version)
        self._position = self._output(msg.VehicleLocalPosition, "vehicle_local_position")
        self._acks = self._output(msg.VehicleCommandAck, "vehicle_command_ack")
        self._battery = self._output(msg.BatteryStatus, "battery_status")
        for kind, name, callback in (
            (msg.OffboardControlMode, "offboard_control_mode", self._beat),
            (msg.TrajectorySetpoint, "trajectory_setpoint", self._follow),
            (msg.VehicleCommand, "vehicle_command", self._obey),
            (msg.VehicleOdometry, "vehicle_visual_odometry", self._see),
        ):
            topic = f"{self._namespace}/fmu/in/{name}"
            self.node.create_subscription(kind, topic, callback, BEST_EFFORT)

    def _output(self, kind, name, version=None):
        version = version or getattr(kind, "MESSAGE_VERSION", 0)
        qos = QoSProfile(
            depth=5,
            reliability=ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL,
        )
        suffix = f"_v{version}" if version else ""
        return self.node.create_publisher(kind, f"{self._namespace}/fmu/out/{name}{suffix}", qos)

    def _beat(self, message):
        assert message.timestamp == 0, "a stamp from another clock may count as offboard loss"
        assert message.position
        if self.hangar.now - self._last_beat > 0.5:
            self._first_beat = self.hangar.now
        self._last_beat = self.hangar.now
        self.heartbeats += 1

    @property
    def _signal(self):
        return self.hangar.now - self._last_beat < 1.0 <= self._last_beat - self._first_beat

    @property
    def _located(self):
        return self._gps or (self.fuses and self.hangar.now - self._vision_at < 5.0)

    def _follow(self, message):
        if self.mode != self.OFFBOARD:
            self.colliding_setpoints += 1
            return
        rows = np.array([message.position, message.velocity, message.acceleration])
        finite = np.isfinite(rows)
        assert finite.any(axis=0).all() and (finite[:, 0] == finite[:, 1]).all()
        self.setpoint = message
        self.track(_swap(rows[0]) + self.origin, _swap(rows[1]), _swap(rows[2]))

    def _see(self, message):
        assert message.pose_frame == 1 and np.isnan(message.velocity).all()
        assert np.isnan(message.q).all() or abs(np.linalg.norm(message.q) - 1) < 1e-5
        self.vision = message
        if self.fuses and self.hangar.now - self._vision_at < 0.2:
            self.origin = (self.position - _swap(message.position)).round(1)
        self._vision_at = self.hangar.now

    def _obey(self, message):
        if message.target_system not in (0, self.system_id):
            return
        if self.loses:
            self.loses -= 1
            return
        assert message.from_external
        self.commands.append(message.command)
        accepted = not self.rejects and self._execute(message)
        self.rejects = max(self.rejects - 1, 0)
        answer = self._msg.VehicleCommandAck(command=message.command, result=0 if accepted else 1)
        answer.target_system, answer.target_component = self.system_id, message.source_component
        self._acks.publish(answer)

    def _execute(self, message):
        command = (message.command, message.param1, message.param2)
        if command == (176, 1, 6) and self._signal:
            self.switch(self.OFFBOARD)
        elif command[:2] == (400, 1) and self._passes_checks():
            self.motors, self._armed_at = True, self.hangar.now
        elif command[:2] == (400, 0) and (self.on_ground or message.param2 == 21196):
            self.motors = False
        elif message.command == 21 and self.motors:
            self.switch(self.LAND)
        else:
            return False
        return True

    def _passes_checks(self):
        return self.healthy and self._located and (self.mode != self.OFFBOARD or self._signal)

    def switch(self, mode):
        self.mode = mode
        self.track(self.position)

    def reset_estimate(self, north, east, down, turn=0.0):
        """The estimate jumps, and the vehicle stays where it is."""
        estimate = self._estimate
        self.origin -= _swap([north, east, down])
        self.heading += turn
        estimate.delta_xy[:], estimate.delta_z, estimate.delta_heading = (north, east), down, turn
        estimate.xy_reset_counter += 1
        estimate.z_reset_counter += 1
        estimate.heading_reset_counter += 1

    def step(self, now):
        self._supervise(now)
        estimate, located = self._estimate, self._located
        estimate.timestamp = 1 if now % 4 < 2 else 2**50  # PX4's stamps lag and jump
        estimate.xy_valid = estimate.v_xy_valid = located
        estimate.z_valid = estimate.v_z_valid = True
        estimate.x, estimate.y, estimate.z = _swap(self.position - self.origin).tolist()
        estimate.vx, estimate.vy, estimate.vz = _swap(self.velocity).tolist()
        estimate.heading = self.heading
        self._position.publish(estimate)
        if self.every(0.2):
            status = self._msg.VehicleStatus(nav_state=self.mode, system_id=self.system_id)
            status.arming_state, status.failsafe = 1 + self.motors, self.failsafe
            status.pre_flight_checks_pass = self._passes_checks()
            self._status.publish(status)
        if self.every(1.0):
            self._battery.publish(self._msg.BatteryStatus(connected=True, remaining=self.charge))

    def _supervise(self, now):
        if not self.on_ground:
            self._airborne_at = now
        if not self.motors:
            return
        if self.mode == self.OFFBOARD and now - self._last_beat > 1.0:
            self.mode, self.failsafe = self.LAND, True
        if self.mode == self.LAND:
            self.track(NAN3, (0, 0, -0.7))
            if now - max(self._airborne_at, self._armed_at) > 2.0:
                self.motors, self.mode, self.failsafe = False, self.OFFBOARD, False
        elif self._airborne_at < self._armed_at < now - 10.0:
            self.motors = False


class Crazyflie(Device):
    """Crazyswarm2's server and a firmware that must be armed, and gives up without setpoints."""

    def __init__(self, hangar, robot):
        super().__init__(hangar, robot)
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
                self._streaming = False
            elif not self._streaming:
                duration = request.duration.sec + 1e-9 * request.duration.nanosec
                self._descent = (self.hangar.now, duration, self.position.copy(), request.height)
            return response

        return serve

    def _follow(self, message):
        orientation = message.pose.orientation
        assert abs(math.hypot(*read(orientation), orientation.w) - 1) < 1e-6
        self._streaming, self._commanded, self._descent = True, self.hangar.now, None
        self.motors = self.armed
        self.track(read(message.pose.position), read(message.twist.linear), read(message.acc))

    def step(self, now):
        if self._descent is not None:
            began, duration, (x, y, z), height = self._descent
            self.track((x, y, z + (height - z) * min((now - began) / duration, 1.0)))
            self._commanded = now
        if not self.armed or self.tumbled or now - self._commanded > 2.0:
            self.motors = False
        pose = PoseStamped()
        pose.header.frame_id = "world"
        fill(pose.pose.position, self.position + self.estimate_error)
        fill(pose.pose.orientation, self.attitude)
        self._pose.publish(pose)
        if self.every(1.0):
            can_fly = self.armed and not self.tumbled
            flags = 2 * self.armed + 8 * can_fly + 16 * self.motors
            flags += 32 * self.tumbled + 64 * self.locked
            self._status.publish(
                self._msg.Status(supervisor_info=flags, battery_voltage=self.voltage)
            )
