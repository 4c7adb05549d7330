"""The control law in plain NumPy: the oracle for the compiled code, and its benchmark baseline."""

import numpy as np
from scipy.signal import cont2discrete

from multiexplore_ros.compat.protocol1 import guard
from multiexplore_ros.core.control import forces
from multiexplore_ros.core.gains import filter_poles
from multiexplore_ros.core.team import TICK


def step(x, low, high):
    return 0.5 - 0.5 * np.cos(np.pi * np.clip((x - low) / (high - low), 0, 1))


def weights(positions, world, p):
    """W, straight from its definition."""
    size, reach = len(positions), p.obstacle_clearance + p.obstacle_band
    length = np.linalg.norm(positions[:, None] - positions, axis=-1)
    sight = np.array(
        [[world.sight(tuple(a), tuple(b), reach) for b in positions] for a in positions]
    )
    edge = (length < p.sensing_range) & (sight >= p.obstacle_clearance) & ~np.eye(size, dtype=bool)
    apart = np.where(edge, step(length, p.separation, p.separation + p.separation_band), 1.0)
    alpha = np.outer(apart.prod(axis=1), apart.prod(axis=1)) / apart
    in_range = 1 - step(length, p.full_link_fraction * p.sensing_range, p.sensing_range)
    return edge * alpha * in_range * step(sight, p.obstacle_clearance, reach)


def fiedler(matrix):
    """λ2 and its unit eigenvector, from a dense solver."""
    values, vectors = np.linalg.eigh(np.diag(matrix.sum(axis=1)) - matrix)
    return values[1], vectors[:, 1]


def shortened(vector, length):
    return vector * min(1.0, length / max(np.linalg.norm(vector), 1e-12))


class ReferenceTick:
    """Goes on from a controller's state just after an update; `tick()` is one of its ticks."""

    def __init__(self, controller):
        self.p, self.gains = controller.parameters, controller._gains
        self.held, self.table = controller._motion.copy(), controller._table
        self.point, self.velocity = self.held["point"].copy(), self.held["velocity"].copy()
        self.setpoint = controller.setpoint.copy()
        planes = self.held["limits"][: self.held["limit_count"]]
        self.normals, self.rooms = planes["normal"].copy(), planes["room"].copy()
        k = np.poly(filter_poles(self.p))
        a, b = np.vstack([np.eye(4)[1:], -k[:0:-1]]), np.array([[0], [0], [0], [k[4]]])
        self.a, self.b = cont2discrete((a, b, np.eye(4), np.zeros((4, 1))), TICK)[:2]
        self.arc = float(self.held["arc"])

    def on_path(self):
        arcs = self.table[:, 0]
        row = min(np.searchsorted(arcs, self.arc, "right"), len(arcs) - 1)
        share = (self.arc - arcs[row - 1]) / (arcs[row] - arcs[row - 1])
        return np.split(((1 - share) * self.table[row - 1] + share * self.table[row])[1:], 3)

    def travel_force(self):
        p, length = self.p, self.table[-1, 0]
        position, tangent, _ = self.on_path()
        self.arc = np.clip(self.arc + (self.point - position) @ tangent, 0, length)
        position, tangent, curvature = self.on_path()
        budget = forces.PATH_ACCELERATION_SHARE * p.max_acceleration
        bend = budget / max(np.linalg.norm(curvature), 1e-9)
        speed = np.sqrt(min(self.held["cruise_speed"] ** 2, budget * (length - self.arc), bend))
        wanted = speed * tangent / np.linalg.norm(tangent)
        return (
            speed**2 * curvature
            + p.damping * wanted
            + p.path_velocity_gain * (wanted - self.velocity)
            + p.path_position_gain * (position - self.point)
        )

    def anchor_force(self):
        offset = self.point - self.held["target"]
        length = np.linalg.norm(offset)
        angle = np.pi / 2 * min(length / self.p.target_radius, forces.ANCHOR_RIM)
        force = -self.held["anchor_gain"] * np.tan(angle) * offset / max(length, 1e-9)
        return shortened(force, 2 * self.gains["velocity_gain"] * self.p.cruise_speed)

    def permitted(self, velocity):
        velocity = shortened(velocity, self.held["speed_cap"])
        rooms = np.maximum(self.rooms - self.normals @ (self.point - self.held["origin"]), 0)
        lead = self.gains["braking"] * guard.REACTION_TIME
        speeds = np.sqrt(lead**2 + 2 * self.gains["braking"] * rooms) - lead
        for _ in range(guard.PASSES):
            if (self.normals @ velocity <= speeds).all():
                break
            for normal, speed in zip(self.normals, speeds, strict=True):
                velocity = velocity - max(normal @ velocity - speed, 0) * normal
        return velocity

    def velocity_change(self, allowed):
        most, braking = self.p.max_acceleration * TICK, self.gains["braking"]
        change = shortened(allowed - self.velocity, most)
        if np.linalg.norm(allowed - self.velocity) <= most:
            return change
        rooms = self.rooms - self.normals @ (self.point - self.held["origin"])
        speeds = self.normals @ self.velocity
        for k in np.flatnonzero((speeds > 0) & (speeds**2 > 2 * braking * rooms))[::-1]:
            normal, needed = self.normals[k], min(braking * TICK, speeds[k])
            if -normal @ change < needed:
                rest = change - (normal @ change) * normal
                change = shortened(rest, np.sqrt(most**2 - needed**2)) - needed * normal
        return change

    def tick(self):
        force = self.held["force"] - self.held["drag"] * self.velocity
        if self.held["gain"] > 0:
            force = force + self.held["gain"] * self.travel_force()
        if self.held["anchor_gain"] > 0:
            force = force + self.anchor_force()
        most = self.p.max_acceleration
        allowed = self.permitted(self.velocity + TICK * shortened(force, 2 * most))
        self.velocity = self.velocity + self.velocity_change(allowed)
        self.point = self.point + TICK * self.velocity
        self.setpoint = self.a @ self.setpoint + self.b * self.point
        return self.setpoint
