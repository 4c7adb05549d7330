"""Where a robot wants to go. A policy only wishes: the guard decides what is flown."""

from multiexplore_ros.core.policies.base import Policy, View, Wish

__all__ = ["Policy", "View", "Wish"]
