"""Algorithm 2 of the paper: f^λ for all, and each role's own force. Taut links pull as well."""

from __future__ import annotations

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.control.efficiency import adaptive_gain
from multiexplore_ros.core.policies._barriers import barriers
from multiexplore_ros.core.policies._scene import Scene
from multiexplore_ros.core.policies.base import Policy, View, Wish
from multiexplore_ros.core.vectors import Vec, add, add_scaled, scale, vec
from multiexplore_ros.core.world.box_tree import Obstacles

_TAUT, _LINK_STRENGTH = 0.7, 1.0


class PaperPolicy(Policy):
    def wish(self, view: View) -> Wish:
        return Wish(*_wish(view._scene, view.world.obstacles))


@kernel
def _wish(scenes: list[Scene], obstacles: Obstacles) -> tuple[Vec, Vec, float, float, float]:
    scene = scenes[0]
    gains, force = scene.gains, vec(scene.connectivity)
    if gains.guard:
        force = add(force, barriers(scene, obstacles, _TAUT, _LINK_STRENGTH, False))
    share = 1.0
    if scene.has_path and not scene.lead:
        share = adaptive_gain(scene.alignment, scene.prime_efficiency, gains.sigma)
    own = scale(vec(scene.travel), share)
    if scene.has_task and not scene.has_path:
        return own, force, gains.velocity_gain, 0.0, 0.0
    drag = gains.velocity_gain if scene.anchored else gains.damping
    return own, add_scaled(force, own, -drag), drag, share * scene.has_path, 1.0
