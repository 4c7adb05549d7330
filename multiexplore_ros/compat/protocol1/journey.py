"""A planner no longer calls any kernel of the controller."""

from multiexplore_ros.core.planning.astar import warm_up

__all__ = ["warm_up"]
