"""The control law in plain NumPy: the oracle for the compiled code, and its benchmark baseline."""

import numpy as np
from scipy.signal import cont2discrete

from multiexplore_ros.core.control import forces
from multiexplore_ros.core.gains import filter_poles
from multiexplore_ros.core.safety import _guard as guard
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
        state, self.table = controller._state[0], controller._table
        self.held, self.limits, body = state["drive"].copy(), state["limits"].copy(), state["body"]
        self.point, self.velocity = body["point"].copy(), body["velocity"].copy()
        self.setpoint, self.ticks = controller.setpoint.copy(), int(body["ticks"])
        self.items = self.limits["items"][: self.limits["count"]]
        k = np.poly(filter_poles(self.p))
        a, b = np.vstack([np.eye(4)[1:], -k[:0:-1]]), np.array([[0], [0], [0], [k[4]]])
        self.a, self.b = cont2discrete((a, b, np.eye(4), np.zeros((4, 1))), TICK)[:2]
        self.arc = float(body["arc"])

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
        force = -self.held["anchor"] * np.tan(angle) * offset / max(length, 1e-9)
        return shortened(force, 2 * self.gains["velocity_gain"] * self.p.cruise_speed)

    def excess(self, item, point, velocity):
        """Of the stop point over a limit; the outward normal; and the stop point's lead in s."""
        speed, most = np.linalg.norm(velocity), self.p.max_acceleration
        time = guard.REACTION_TIME + speed / (2 * self.gains["braking"])
        lead = self.p.cruise_speed / (2 * most)
        furthest = (
            (speed**2 + (most * lead) ** 2) / (2 * most * speed) if speed > most * lead else lead
        )
        time = {
            guard.STOP: time,
            guard.COAST: max(time, self.gains["coast_time"] - self.gains["filter_lag"]),
            guard.NEAR: min(lead, speed / (2 * most)),
            guard.FAR: max(time, furthest),
        }[item["holds"]]
        stop, a, axis = point + time * velocity, item["a"], item["b"] - item["a"]
        if not item["round"]:
            return a @ stop - item["size"], a, time
        offset = stop - a - np.clip((stop - a) @ axis / max(axis @ axis, 1e-12), 0, 1) * axis
        length = np.linalg.norm(offset)
        return length - item["size"], offset / max(length, 1e-12), time

    def excesses(self, point, velocity):
        return np.array([self.excess(item, point, velocity)[0] for item in self.items])

    def toward(self, wanted):
        return self.velocity + shortened(wanted - self.velocity, self.p.max_acceleration * TICK)

    def permitted(self, velocity, speed):
        return shortened(velocity * (0, 0, 1) if self.limits["upright"] else velocity, speed)

    def slid(self, wanted, aims):
        for _ in range(guard.PASSES):
            before = wanted
            for item, aim in zip(self.items, aims, strict=True):
                excess, normal, time = self.excess(item, self.point + TICK * wanted, wanted)
                if excess > aim - guard.INSET / 2:
                    braking = max(2 * self.gains["braking"] * np.linalg.norm(wanted), 1e-12)
                    slope = TICK + time + (normal @ wanted) ** 2 / braking
                    wanted = wanted + normal * (aim - guard.INSET - excess) / slope
            if wanted is before:
                break
        return self.permitted(wanted, self.limits["speed"])

    def guarded(self, wanted):
        limits = self.limits
        stale = self.ticks * TICK - limits["made"] > guard.STALE_UPDATE
        if stale or limits["speed"] <= 0 or (limits["upright"] and self.velocity[:2].any()):
            return self.toward(np.zeros(3))
        wanted = self.toward(self.permitted(wanted, limits["wish_speed"]))
        if (self.excesses(self.point + TICK * wanted, wanted) <= 0).all():
            return wanted
        owed = np.maximum(self.excesses(self.point, self.velocity), 0)
        back = guard.LEAST_RECOVERY + guard.RECOVERY_GAIN * owed
        recovered = owed - (owed > 0) * TICK * np.minimum(back, limits["recovery_speed"])
        for aims in (recovered, owed) if owed.any() else (owed,):
            velocity = self.toward(self.slid(wanted, aims))
            if (self.excesses(self.point + TICK * velocity, velocity) <= owed).all():
                return velocity
        return self.toward(np.zeros(3))

    def tick(self):
        self.ticks += 1
        force = self.held["force"] - self.held["drag"] * self.velocity
        if self.held["travel"] > 0:
            force = force + self.held["travel"] * self.travel_force()
        if self.held["anchor"] > 0:
            force = force + self.anchor_force()
        self.velocity = self.guarded(self.velocity + TICK * force)
        self.point = self.point + TICK * self.velocity
        self.setpoint = self.a @ self.setpoint + self.b * self.point
        return self.setpoint
