"""Decentralized multi-target exploration by a connected quadrotor swarm."""

from importlib import import_module
from pkgutil import extend_path

# A checkout has no generated `msg` and `srv` modules: find the installed ones.
__path__ = extend_path(__path__, __name__)
__version__ = "0.1.0"

import_module(f"{__name__}.compat")  # released names that have moved
