"""What is gained where the package goes round a library's public interface."""

from __future__ import annotations

import ast
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator

from multiexplore_ros.benchmarks import Figure, Inputs, Unavailable
from multiexplore_ros.core import compiled
from multiexplore_ros.core.connectivity.beacon import _BUDGET
from multiexplore_ros.core.vectors import ZERO
from multiexplore_ros.nodes.common.isolation import private_domain, use_loopback
from multiexplore_ros.vehicles.frames import IDENTITY

ROUNDS = 100
_BURST = 8  # beacons that have come since the last update
_WARM_UP = """
import sys, time, numba
from multiexplore_ros.core import compiled
if sys.argv[1] == "public":
    compiled.Kernel = lambda job, targetoptions: numba.jit(job, cache=True, **targetoptions)
began = time.process_time()
from multiexplore_ros.core.controller import warm_up
warm_up()
print(time.process_time() - began)
"""


def run(inputs: Inputs) -> Iterator[Figure]:
    yield from _imports()
    yield from _kernels()
    try:
        import multiexplore_ros.msg  # noqa: F401
    except ImportError as error:
        raise Unavailable(f"it needs ROS 2 and the package's messages: {error}") from None
    with private_domain() as domain:
        use_loopback(domain)
        yield from _packets()
    yield from _vehicle_messages()


def _cpu(job: Callable[[], object]) -> float:
    began = time.thread_time()
    job()
    return time.thread_time() - began


def _compared(name: str, ours: float, public: float, other: str, unit: str) -> Iterator[Figure]:
    yield Figure(name, ours, unit)
    yield Figure(f"  {other}", public / ours, "times that", at_least=2)


def _imports() -> Iterator[Figure]:
    """Every process pays this as it starts, for the modules that its kernels need."""
    texts = [path.read_text("utf-8") for path in (compiled._PACKAGE / "core").rglob("*.py")]
    ours = _cpu(lambda: [compiled._IMPORT.findall(text) for text in texts])
    parsed = _cpu(lambda: [ast.parse(text).body[:0] for text in texts])
    yield from _compared("finding the imports of core/", 1e3 * ours, 1e3 * parsed, "by ast", "ms")


def _kernels() -> Iterator[Figure]:
    """Those of a controller, in a new process: with an empty cache, and then from that cache."""

    def twice(way: str) -> list[float]:
        command, root = [sys.executable, "-c", _WARM_UP, way], compiled._PACKAGE.parent
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            return [
                float(subprocess.check_output(command, cwd=root, env=environment)) for _ in range(2)
            ]

    for job, ours, public in zip(
        ("compiling", "loading"), twice("ours"), twice("public"), strict=True
    ):
        yield Figure(f"{job} the kernels of a controller", ours, "s")
        yield Figure("  by numba.jit", public / ours, "times that", at_least=1.2)


def _vehicle_messages() -> Iterator[Figure]:
    from nav_msgs.msg import Odometry
    from rclpy.serialization import deserialize_message, serialize_message
    from trajectory_msgs.msg import MultiDOFJointTrajectory

    from multiexplore_ros.vehicles.adapters._cdr import read_odometry, write_trajectory

    fields = (0, "map", "uav", (ZERO, IDENTITY), (ZERO, ZERO), ZERO)
    setpoint = deserialize_message(write_trajectory(*fields), MultiDOFJointTrajectory)
    poses = [serialize_message(Odometry())] * ROUNDS
    ours = _cpu(lambda: [(read_odometry(pose), write_trajectory(*fields)) for pose in poses])
    public = _cpu(
        lambda: [(deserialize_message(p, Odometry), serialize_message(setpoint)) for p in poses]
    )
    name, micro = "a pose from CDR, and a setpoint to it", 1e6 / ROUNDS
    yield from _compared(name, micro * ours, micro * public, "by rclpy", "µs")


def _packets() -> Iterator[Figure]:
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.serialization import deserialize_message, serialize_message

    from multiexplore_ros.msg import Packet
    from multiexplore_ros.nodes.common import qos
    from multiexplore_ros.nodes.common._packets import unwrap, wrap
    from multiexplore_ros.nodes.common.mailbox import Mailbox

    def by_rclpy(data: bytes) -> bytes:
        return bytes(deserialize_message(serialize_message(Packet(data=data)), Packet).data)

    beacons, micro = [bytes(_BUDGET)] * ROUNDS * _BURST, 1e6 / (ROUNDS * _BURST)
    by_rclpy(beacons[0])
    ours = _cpu(lambda: [unwrap(wrap(data)) for data in beacons])
    public = _cpu(lambda: [by_rclpy(data) for data in beacons])
    yield from _compared("a beacon to CDR and back", micro * ours, micro * public, "by rclpy", "µs")

    context, heard = rclpy.Context(), list[bytes]()
    rclpy.init(args=[], context=context, signal_handler_options=rclpy.SignalHandlerOptions.NO)
    node = rclpy.create_node("shortcuts", context=context)
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    mailbox = Mailbox(node, Packet, "beacons", qos.COMMAND, raw=True)
    node.create_subscription(Packet, "beacons", heard.append, qos.COMMAND, raw=True)
    publisher = node.create_publisher(Packet, "beacons", qos.COMMAND)

    def spin() -> None:
        while len(heard) < _BURST:
            executor.spin_once(1.0)

    ours = public = 0.0
    try:
        while publisher.get_subscription_count() < 2:
            time.sleep(0.01)
        for _ in range(ROUNDS):
            heard.clear()
            for data in beacons[:_BURST]:
                publisher.publish(wrap(data))
            ours += _cpu(mailbox.take)
            public += _cpu(spin)
    finally:
        executor.shutdown()
        node.destroy_node()
        context.shutdown()
    yield from _compared("taking a beacon", micro * ours, micro * public, "by the executor", "µs")
