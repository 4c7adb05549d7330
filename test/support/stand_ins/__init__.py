"""Stand-ins for the hardware, on real DDS and the built-in physics.

They are test code: they enforce the documented rules of PX4, motion capture and Crazyswarm2, and
are not those programs. They convert frames by themselves, so that they can catch the product out.
"""

from support.stand_ins.crazyswarm2 import Crazyflie, SimulatedCrazyflie
from support.stand_ins.device import fill, read
from support.stand_ins.generic import Tracker
from support.stand_ins.mocap import Mocap, MocapOnTf, ViconHumble
from support.stand_ins.network import ros_hangar
from support.stand_ins.px4 import Autopilot

from multiexplore_ros.nodes.common.transforms import Transforms

__all__ = [
    "Autopilot", "Crazyflie", "Mocap", "MocapOnTf", "SimulatedCrazyflie", "Tracker", "Transforms",
    "ViconHumble", "fill", "read", "ros_hangar",
]  # fmt: skip
