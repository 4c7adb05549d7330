"""Soft forces that act before the guard has to. Their bands begin where the margins end.

The guard only ever stops a robot. These make a taut link pull the next robot along, and a robot
that is in the way step aside.
"""

from __future__ import annotations

import math

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity.weights import smooth_step
from multiexplore_ros.core.policies._passing import level, share_of
from multiexplore_ros.core.policies._scene import Other, Scene
from multiexplore_ros.core.vectors import (
    ZERO,
    Vec,
    add,
    add_scaled,
    basis,
    dot,
    norm,
    scale,
    sub,
    unit,
    vec,
)
from multiexplore_ros.core.world.box_tree import Obstacles
from multiexplore_ros.core.world.sight import contacts

# Strengths are in units of the force that holds a robot at cruise speed against k_v + B.
SEPARATION_STRENGTH = 0.8
OBSTACLE_STRENGTH = 0.6
FENCE_STRENGTH = 0.3
TETHER_STRENGTH = 0.5
LINK_DAMPING = 2.0  # 1/s, at full tension


@kernel
def _cruise_force(scene: Scene) -> float:
    return scene.gains.velocity_gain * scene.gains.cruise_speed


@kernel
def keep_off(scene: Scene, normal: Vec) -> float:
    """The clearance at which the guard stops a robot that flies against `normal`."""
    up = normal[2] ** 2
    margin = math.sqrt(scene.margin**2 * (1 - up) + scene.height_margin**2 * up)
    return scene.gains.obstacle_clearance + scene.gains.corner_cut + margin


@kernel
def _separation_barrier(scene: Scene, ranked: bool) -> Vec:
    """Sideways from close robots; if `ranked`, not from those that give way."""
    force = ZERO
    for k in range(scene.count):
        other = scene.others[k]
        if not other.in_the_way or (other.active and other.clearance == 0):
            continue
        offset = level(sub(vec(scene.point), vec(other.position)))
        pressure = 1 - smooth_step(
            norm(offset), other.keep, other.keep + 0.7 * scene.gains.separation_band
        )
        if pressure > 0:
            # Robots exactly above each other part in a direction that the pair has in common.
            bearing = 2.4 * (scene.robot + other.robot)
            aside = 0.02 * other.keep * (1 if scene.robot > other.robot else -1)
            direction = unit(add_scaled(offset, (math.cos(bearing), math.sin(bearing), 0.0), aside))
            force = add_scaled(
                force,
                direction,
                SEPARATION_STRENGTH
                * pressure
                * (min(2 * share_of(scene, other), 1.0) if ranked else 1.0),
            )
    return scale(force, _cruise_force(scene))


@kernel
def _obstacle_barrier(scene: Scene, obstacles: Obstacles) -> Vec:
    """Away from obstacles and from the geofence."""
    gains, point, force = scene.gains, vec(scene.point), ZERO
    band = 0.8 * gains.obstacle_band - gains.corner_cut / 2
    cap = max(keep_off(scene, basis(0)), keep_off(scene, basis(2))) + band
    for k in range(contacts(obstacles, point, point, cap, scene.contacts)):
        normal = vec(scene.contacts[k, 2:])
        keep = keep_off(scene, normal)
        pressure = 1 - smooth_step(scene.contacts[k, 0], keep, keep + band)
        force = add_scaled(force, normal, OBSTACLE_STRENGTH * pressure)
    for axis in range(3):
        margin = scene.height_margin if axis == 2 else scene.margin
        keep = margin + gains.obstacle_clearance
        up = 1 - smooth_step(point[axis] - scene.fence[0, axis], margin, keep)
        down = 1 - smooth_step(scene.fence[1, axis] - point[axis], margin, keep)
        force = add_scaled(force, basis(axis), FENCE_STRENGTH * (up - down))
    return scale(force, _cruise_force(scene))


@kernel
def _link_pull(scene: Scene, other: Other, taut: float, strength: float) -> Vec:
    toward = unit(sub(vec(other.position), vec(scene.point)))
    stretched = smooth_step(other.distance, taut * other.longest, other.longest)
    keep = keep_off(scene, vec(other.normal))
    hidden = 1 - smooth_step(other.clearance, keep, keep + 0.6 * scene.gains.obstacle_band)
    # Flying along the line of sight never hides it, and brings the robot round the corner.
    cornered = hidden * min(1.0, 4 * other.along, 4 * (1 - other.along))
    parting = dot(sub(vec(other.velocity), vec(scene.velocity)), toward)
    pull = strength * (stretched + 0.5 * cornered) + LINK_DAMPING * stretched * parting
    return add_scaled(scale(toward, pull), vec(other.normal), strength * hidden * (1 - other.along))


@kernel
def barriers(scene: Scene, obstacles: Obstacles, taut: float, strength: float, ranked: bool) -> Vec:
    """All of them. A protected link begins to pull at the share `taut` of its greatest length."""
    force = add(_separation_barrier(scene, ranked), _obstacle_barrier(scene, obstacles))
    for k in range(scene.count):
        other = scene.others[k]
        if other.linked and other.active:
            force = add(force, _link_pull(scene, other, taut, strength * _cruise_force(scene)))
        elif other.linked and not other.lonely:
            # Go toward where it fell silent, as do the others that it linked. One that linked
            # nobody else may come this way itself.
            offset, near = sub(vec(other.position), vec(scene.point)), 0.35 * other.longest
            pull = TETHER_STRENGTH * smooth_step(norm(level(offset)), near, 1.5 * near)
            force = add_scaled(force, unit(level(offset)), pull * _cruise_force(scene))
    return force
