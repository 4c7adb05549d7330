"""A plain rclpy program that sends well-formed orders to robot `a`, with whatever key it is given.

`python -m support.plain_sender SECONDS NAME...` prints, as JSON, how many receivers each of these
topics or services reached, or "denied" where DDS would not make the endpoint. It ends soon
after all have been reached.
"""

import json
import sys
import time

import rclpy
from geometry_msgs.msg import PoseStamped, Transform, Twist, Vector3
from std_msgs.msg import Bool, String
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from multiexplore_ros import srv

PLACE = (3.0, 6.0, 1.5)


def orders():
    goal = PoseStamped()
    goal.pose.position.x, goal.pose.position.y, goal.pose.position.z = PLACE
    point = MultiDOFJointTrajectoryPoint(
        transforms=[Transform(translation=Vector3(**dict(zip("xyz", PLACE, strict=True))))],
        velocities=[Twist()],
        accelerations=[Twist()],
    )
    return {
        "/fleet/command": String(data="land"),
        "/a/command": srv.Command.Request(command="land"),
        "/a/goal": goal,
        "/a/pilot": Twist(linear=Vector3(y=1.0)),
        "/a/setpoint": MultiDOFJointTrajectory(points=[point]),
        "/a/arm": Bool(data=False),
    }


def endpoint(node, name, order):
    """Functions that send, and that count the receivers."""
    if isinstance(order, srv.Command.Request):
        client = node.create_client(srv.Command, name)
        return client.call_async, client.service_is_ready
    publisher = node.create_publisher(type(order), name, 10)
    return publisher.publish, publisher.get_subscription_count


def main(seconds, *names):
    rclpy.init(args=[])
    node, messages = rclpy.create_node("sender"), orders()
    reached, endpoints = dict.fromkeys(names, 0), {}
    for name in names:
        try:
            endpoints[name] = endpoint(node, name, messages[name])
        except RuntimeError:
            reached[name] = "denied"
    end = time.monotonic() + float(seconds)
    while endpoints and time.monotonic() < end:
        for name, (send, receivers) in endpoints.items():
            send(messages[name])
            reached[name] = max(reached[name], int(receivers()))
        if all(reached.values()):
            end = min(end, time.monotonic() + 2)
        time.sleep(0.2)
    print(json.dumps(reached))


if __name__ == "__main__":
    main(*sys.argv[1:])
