"""The mapper node: scans and teammates' blocks in; outlooks, blocks and the map out."""

from __future__ import annotations

import math
import sys

from diagnostic_msgs.msg import DiagnosticStatus

import multiexplore_ros.msg as msg
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.mapping.outlook import Outlook, encode
from multiexplore_ros.core.team import UPDATE_PERIOD
from multiexplore_ros.formats._fleet import make_mapper
from multiexplore_ros.nodes.common import _packets, convert, qos, topics
from multiexplore_ros.nodes.common.kernels import warm_up_mapping
from multiexplore_ros.nodes.common.shell import run_node
from multiexplore_ros.nodes.onboard._found import FoundMap
from multiexplore_ros.nodes.onboard._scans import ScanFeed
from multiexplore_ros.nodes.onboard.base import RADIO_LIMIT, OnboardNode

STALE_SITUATION = 1.0  # s, after which it no longer knows where its robot and the teammates are


class MapperNode(OnboardNode):
    """Every member of a team with a sensor has one, so that all fly by the same map."""

    def __init__(self) -> None:
        super().__init__("mapper")
        if not self.mission.maps:
            raise InputError(
                f"no robot of {self.mission.name} has a sensor, so none needs a mapper"
            )
        warm_up_mapping()
        self._core = make_mapper(self.mission, self.identity)
        self._scans = ScanFeed(self, self.spec.sensor) if self.spec.sensor else None
        self._found = FoundMap(self, self._core)
        self._observed, self._told = -math.inf, Outlook()
        self._situations = self.mailbox(msg.Situation, topics.SITUATION, qos.ONBOARD)
        self._directives = self.mailbox(msg.Directive, topics.DIRECTIVE, qos.ONBOARD)
        self._radio, self._heard = self.join_radio(msg.Packet, topics.BLOCK_CHANNEL, raw=True)
        self._for_guard, self._for_planner = (
            self.create_publisher(msg.Packet, name, qos.OUTLOOK)
            for name in (topics.GUARD_OUTLOOK, topics.PLANNER_OUTLOOK)
        )

    def run(self) -> int:
        self.announce_ready()
        for now in self.pace.beats():
            self._listen(now)
            if now - self._observed < STALE_SITUATION:
                self._map(now)
            self._found.update(now)
            if self.diagnostics_pace.due(now):
                self._diagnose(now)
        return 0

    def close(self) -> None:
        self._found.save()
        super().close()

    def _listen(self, now: float) -> None:
        if (situation := self._situations.latest()) is not None:
            try:
                self._core.observe(now, convert.situation_from(situation))
                self._observed = now
            except InputError:
                self.dropped["situation"] += 1
        if (directive := self._directives.latest()) is not None:
            try:
                self._core.region = convert._region_from(directive.region)
            except InputError:
                self.dropped["directive"] += 1

    def _map(self, now: float) -> None:
        core = self._core
        if self._scans is not None:
            for scan, origin, rotation, age in self._scans.take(now):
                # The situation is an update old too, and teammates are placed by the difference.
                core.insert(now - max(age - UPDATE_PERIOD, 0.0), scan, origin, rotation)
            if self._scans.problem:
                core.report_problem(self._scans.problem)
        for message in self._heard.take(RADIO_LIMIT):
            core.receive(now, _packets.unwrap(message))
        if (packet := core.step(now)) is not None:
            self._radio.publish(_packets.wrap(packet))
        outlook, told, self._told = core.outlook, self._told, core.outlook
        if outlook is not told and outlook.shut is not None:
            self._for_guard.publish(_packets.wrap(encode(outlook, for_planner=False)))
            if outlook.prospects is not told.prospects:
                self._for_planner.publish(_packets.wrap(encode(outlook, for_planner=True)))

    def _diagnose(self, now: float) -> None:
        core = self._core
        silent = "no report from the controller" if now - self._observed > STALE_SITUATION else ""
        problem = silent or core.problem or self._found.problem
        values: dict[str, object] = {
            "seen": round(core.outlook.seen),
            "frontiers": len(core.outlook.prospects.places),
            "bytes sent": core.bytes_sent,
        }
        for reason, count in self.drops(core.dropped).items():
            values[f"dropped {reason}"] = count
        level = DiagnosticStatus.WARN if problem else DiagnosticStatus.OK
        self.diagnose(level, problem or "mapping", values)


def main() -> int:
    return run_node(MapperNode)


if __name__ == "__main__":
    sys.exit(main())
