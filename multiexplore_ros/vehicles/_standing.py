"""Taking off from wherever the team stands, by vehicles whose position needs no pad to prove it."""

from __future__ import annotations

import math
from typing import NamedTuple

from multiexplore_ros.core.connectivity.gate import in_contact
from multiexplore_ros.core.safety._landing_sites import is_open
from multiexplore_ros.core.team import MISSING_AGE, Sign
from multiexplore_ros.core.vectors import Vec
from multiexplore_ros.core.world.world import as_vec
from multiexplore_ros.vehicles._surroundings import Site
from multiexplore_ros.vehicles.base import Pose
from multiexplore_ros.vehicles.checks import _SIGMAS, _text
from multiexplore_ros.vehicles.pads import _room, horizontal_distance, surface_below


class Stand(NamedTuple):
    """A robot's pad and start for one flight."""

    pad: Vec
    start: Vec
    moved: bool  # from those of the fleet's file


class Standing:
    """A robot off its pad hovers over where it stands, and comes home to there."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._given: list[Stand] | None = None  # once the site's own have been replaced

    def stands(self, pose: Pose) -> dict[int, Stand]:
        """Of this robot, of those that are heard on the ground, and of the stations."""
        site, members = self._site, self._site.controller.situation().members
        members = members[(members["age"] < MISSING_AGE) & (members["robot"] < len(site.starts))]
        found = {}
        for member in members[members["flags"] & (Sign.GROUNDED | Sign.FIXED) != 0]:
            robot, place = int(member["robot"]), as_vec(member["position"])
            is_fixed = member["flags"] & Sign.FIXED
            found[robot] = Stand(place, place, False) if is_fixed else self._stand(robot, place)
        return found | {site.robot: self._stand(site.robot, pose.position)}

    def objection(self, pose: Pose, stands: dict[int, Stand]) -> str:
        """Why it is not safe to take off like this; empty if it is."""
        own = stands[self._site.robot]
        found = self._misplaced(pose, own)
        if not found and any(stand.moved for stand in stands.values()):
            found = self._crowded(own, stands) or self._scattered(stands)
        return found

    def adopt(self, stands: dict[int, Stand]) -> None:
        """For the flight that begins."""
        site, self._given = self._site, self._usual()
        starts, pads = list(site.starts), site.pads
        for robot, stand in stands.items():
            if stand.pad != stand.start:  # or it is a station
                pads[robot], starts[robot] = stand.pad, stand.start
        site.starts = starts
        site.tell_home()

    def ground(self, pose: Pose) -> tuple[float, float]:
        """The least and the greatest height that the ground under a standing vehicle can have."""
        lowest, highest = self._heights(self._stand(self._site.robot, pose.position))
        return min(lowest, 0.0) if lowest <= self._site.world.low[2] else lowest, highest

    def _heights(self, stand: Stand) -> tuple[float, float]:
        """Of the ground. A geofence may reach below it."""
        lowest = stand.pad[2]
        return lowest, max(lowest, 0.0) if lowest <= self._site.world.low[2] else lowest

    def _usual(self) -> list[Stand]:
        pairs = zip(self._site.pads, self._site.starts, strict=True)
        return self._given or [Stand(pad, start, False) for pad, start in pairs]

    def _tolerance(self, axis: int) -> float:
        return self._site.flight.start_tolerance + _SIGMAS * self._site.error[axis]

    def _stand(self, robot: int, place: Vec) -> Stand:
        site, usual, (x, y, z) = self._site, self._usual()[robot], place
        if horizontal_distance(place, usual.pad) <= self._tolerance(0):
            return usual
        pad = surface_below(site.world, (x, y, z + self._tolerance(1)), site.parameters)
        ceiling = max(float(site.world.high[2]) - 2 * site.margin, usual.start[2])
        return Stand(pad, (x, y, min(pad[2] + usual.start[2] - usual.pad[2], ceiling)), True)

    def _misplaced(self, pose: Pose, own: Stand) -> str:
        site, world, here = self._site, self._site.world, _text(pose.position)
        room = site.parameters.obstacle_clearance + site.margin
        fenced = (world.low + site.margin <= own.start) & (own.start <= world.high - site.margin)
        if own.moved and not fenced[:2].all():
            return f"the vehicle reports {here}, which is outside the geofence or on its edge"
        height, (lowest, highest) = pose.position[2], self._heights(own)
        if not lowest - self._tolerance(1) <= height <= highest + self._tolerance(1):
            ground = min(max(height, lowest), highest)
            return (
                f"the vehicle reports {here}, but the ground there is at z = {ground:.2f}: "
                f"on GNSS, change the altitude of world.origin by {height - ground:+.1f} m"
            )
        if own.moved and not (
            is_open(world, own.start, own.pad, room) and world.clearance(own.start, room) >= room
        ):
            return (
                f"the vehicle stands at {here}, where its climb would pass within {room:.1f} m of "
                "an obstacle or of unseen space: carry it into the open, or to its pad"
            )
        return ""

    def _crowded(self, own: Stand, stands: dict[int, Stand]) -> str:
        least, _ = _room(self._site.parameters, self._site.margin)
        for robot, other in stands.items():
            if robot != self._site.robot and (own.moved or other.moved):
                gap = min(horizontal_distance(a, b) for a in own[:2] for b in other[:2])
                if gap < least:
                    return (
                        f"it would climb {gap:.1f} m from the robot at {_text(other.pad)}, and "
                        f"needs {least:.1f} m: stand them further apart"
                    )
        return ""

    def _scattered(self, stands: dict[int, Stand]) -> str:
        """Judged while the whole team stands. A robot that joins later waits for a link."""
        site, apart = self._site, [stand.start for stand in stands.values()]
        linked = [apart.pop()]
        for place in linked:
            near = [b for b in apart if in_contact(site.world, site.parameters, place, b)]
            linked += near
            apart = [other for other in apart if other not in near]
        if not apart or len(stands) < len(site.starts):
            return ""
        a, b = min(((a, b) for a in linked for b in apart), key=lambda pair: math.dist(*pair))
        return (
            f"the team would not be connected in the air: {_text(a)} and {_text(b)} are out of "
            "range or sight, so stand those robots nearer"
        )
