"""A policy as a plug-in: the prime flies its path, and every other robot trails its parent.

    multiexplore sim scenario.yaml --out run \\
        --policy multiexplore_ros.examples.follow_the_leader:FollowTheLeader

It knows nothing of obstacles or of the radio. The guard sees to those.
"""

from __future__ import annotations

import numpy as np

from multiexplore_ros.core.policies import Policy, View, Wish
from multiexplore_ros.core.team import Role

GAIN = 1.5  # 1/s
LEASH = 0.6  # of the longest link
ELBOW_ROOM = 1.6  # times the distance that the guard keeps


class FollowTheLeader(Policy):
    def wish(self, view: View) -> Wish:
        velocity = view.travel if view.leads else np.zeros(3)
        if view.role == Role.ANCHOR and view.target is not None:
            velocity = GAIN * (view.target - view.position)
        for other in view.others:
            toward = (other["position"] - view.position) / max(other["distance"], 1e-6)
            if other["is_parent"]:
                velocity += GAIN * max(other["distance"] - LEASH * other["longest"], 0) * toward
            crowding = GAIN * max(ELBOW_ROOM * other["keep"] - other["distance"], 0)
            velocity += crowding * (np.cross(toward, (0, 0, 1)) - toward)  # back, and to the right
        return Wish(velocity)
