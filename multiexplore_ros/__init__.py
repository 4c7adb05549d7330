"""Decentralized multi-target exploration by a connected quadrotor swarm."""

from pkgutil import extend_path

# A checkout has no generated `msg` and `srv` modules: find the installed ones.
__path__ = extend_path(__path__, __name__)
__version__ = "0.1.0"
