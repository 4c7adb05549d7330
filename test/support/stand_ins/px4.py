"""A stand-in for PX4."""

import math

import numpy as np
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from scipy.spatial.transform import Rotation
from support.stand_ins.device import BEST_EFFORT, Device

NAN3 = [math.nan] * 3


def _swap(vector):
    """ENU to NED, and back."""
    return np.array([vector[1], vector[0], -vector[2]], float)


class Autopilot(Device):
    """PX4's offboard rules, with COM_OBL_RC_ACT = Land and an estimator that began on its pad."""

    HOLD, OFFBOARD, LAND = 4, 14, 18

    def __init__(
        self, hangar, robot, system_id=None, namespace=None, gps=True, version=None, detector=True
    ):
        """`version` replaces the suffix of the status topic, as other firmware would."""
        super().__init__(hangar, robot)
        from px4_msgs import msg

        self._msg, self.gps = msg, gps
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
        self._signal_lost = False  # the cause of the failsafe, which a heartbeat then ends
        self.reference = None  # ref_lat, ref_lon and ref_alt
        self.estimate = msg.VehicleLocalPosition()
        self._status = self._output(msg.VehicleStatus, "vehicle_status", version)
        self._position = self._output(msg.VehicleLocalPosition, "vehicle_local_position")
        self._attitude = self._output(msg.VehicleAttitude, "vehicle_attitude")
        self.tilt = None  # pitch and roll in rad, as PX4 counts them; None sends no attitude
        self._acks = self._output(msg.VehicleCommandAck, "vehicle_command_ack")
        self._battery = self._output(msg.BatteryStatus, "battery_status")
        self._detector = detector and self._output(msg.VehicleLandDetected, "vehicle_land_detected")
        self.notices_landing, self.hovers_in_land, self.time_left = True, False, math.nan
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
        if self.failsafe and self.mode == self.LAND and self._signal_lost:
            self.mode, self.failsafe, self._signal_lost = self.OFFBOARD, False, False
        self._last_beat = self.hangar.now
        self.heartbeats += 1

    @property
    def _signal(self):
        return self.hangar.now - self._last_beat < 1.0 <= self._last_beat - self._first_beat

    @property
    def _located(self):
        return self.gps or (self.fuses and self.hangar.now - self._vision_at < 5.0)

    @property
    def _landed(self):
        return self.on_ground and self.notices_landing

    def _follow(self, message):
        if self.mode != self.OFFBOARD:
            self.colliding_setpoints += 1
            return
        rows = np.array([message.position, message.velocity, message.acceleration])
        finite = np.isfinite(rows)
        assert finite.any(axis=0).all() and (finite[:, 0] == finite[:, 1]).all()
        self.setpoint = message
        self.yaw, self.yaw_rate = math.pi / 2 - message.yaw, -message.yawspeed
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
        elif command[:2] == (400, 0) and (self._landed or message.param2 == 21196):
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

    def boot_here(self, earth):
        """Its estimate begins where it stands. `earth` is the true Origin of the world."""
        self.origin = self.position.copy()
        latitude, longitude, height = earth.to_geodetic(self.origin)
        self.reference = (latitude, longitude, earth.altitude + height)

    def reset_estimate(self, north, east, down, turn=0.0):
        """The estimate jumps, and the vehicle stays where it is."""
        estimate = self.estimate
        self.origin -= _swap([north, east, down])
        self.heading += turn
        estimate.delta_xy[:], estimate.delta_z, estimate.delta_heading = (north, east), down, turn
        estimate.xy_reset_counter += 1
        estimate.z_reset_counter += 1
        estimate.heading_reset_counter += 1

    def step(self, now):
        self._supervise(now)
        estimate, located = self.estimate, self._located
        estimate.timestamp = 1 if now % 4 < 2 else 2**50  # PX4's stamps lag and jump
        estimate.xy_valid = estimate.v_xy_valid = located
        estimate.z_valid = estimate.v_z_valid = True
        estimate.x, estimate.y, estimate.z = _swap(self.position - self.origin).tolist()
        estimate.vx, estimate.vy, estimate.vz = _swap(self.velocity).tolist()
        estimate.heading = self.heading
        estimate.xy_global = estimate.z_global = self.reference is not None
        estimate.ref_lat, estimate.ref_lon, estimate.ref_alt = self.reference or NAN3
        self._position.publish(estimate)
        if self.tilt is not None:
            q = np.roll(Rotation.from_euler("ZYX", [self.heading, *self.tilt]).as_quat(), 1)
            self._attitude.publish(self._msg.VehicleAttitude(q=q.astype(np.float32)))
        if self.every(0.2):
            status = self._msg.VehicleStatus(nav_state=self.mode, system_id=self.system_id)
            status.arming_state, status.failsafe = 1 + self.motors, self.failsafe
            status.pre_flight_checks_pass = self._passes_checks()
            self._status.publish(status)
        if self.every(1.0):
            battery = self._msg.BatteryStatus(connected=True, remaining=self.charge)
            battery.time_remaining_s = self.time_left
            self._battery.publish(battery)
        if self._detector and self.every(0.2):
            low = self.on_ground and self.mode == self.LAND
            self._detector.publish(
                self._msg.VehicleLandDetected(landed=self._landed, has_low_throttle=low)
            )

    def _supervise(self, now):
        if not self._landed:
            self._airborne_at = now
        if not self.motors:
            return
        if self.mode == self.OFFBOARD and now - self._last_beat > 1.0:
            self.mode, self.failsafe, self._signal_lost = self.LAND, True, True
        if self.mode == self.LAND:
            self.track(NAN3, (0, 0, 0 if self.hovers_in_land else -0.7))
            if now - max(self._airborne_at, self._armed_at) > 2.0:
                self.motors, self.mode, self.failsafe = False, self.OFFBOARD, False
        elif self._airborne_at < self._armed_at < now - 10.0:
            self.motors = False
