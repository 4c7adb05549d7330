"""The quality of service of every topic, for both of its ends."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy


def _best_effort(depth: int) -> QoSProfile:
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def _latched(depth: int) -> QoSProfile:
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


# State that is sent again and again: a repeat is worth more than a retransmission.
RADIO = _best_effort(1024)  # beacons and ballots; a whole team shares the queue
STATUS = _best_effort(512)
ONBOARD = _best_effort(1)  # situations and directives
PILOT = _best_effort(1)
CLOCK = _best_effort(1)
CLOCK_SOURCE = QoSProfile(depth=1)  # a reliable writer matches every reader
STEP_DONE = _best_effort(1024)
VEHICLE = _best_effort(5)
SCAN = _best_effort(3)  # this hears a reliable driver too
BODY = _best_effort(64)
OUTLOOK = _best_effort(1)

# Events. A robot that starts later must not obey an old command.
COMMAND = QoSProfile(depth=256)
GOAL = QoSProfile(depth=1000)  # and clicks
SERVICE = QoSProfile(depth=1000)
DIAGNOSTICS = QoSProfile(depth=50)
MARKERS = QoSProfile(depth=1)
LAMBDA2 = QoSProfile(depth=10)

# Kept for those who join late.
PROGRESS = _latched(1000)
PATH = _latched(1)
LATCHED_MARKERS = _latched(1)

# A map server may or may not latch, and no one subscription hears both kinds in full.
LATCHED_MAP = _latched(1)
LIVE_MAP = QoSProfile(depth=1)
