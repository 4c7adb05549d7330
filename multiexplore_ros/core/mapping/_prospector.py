"""Turns a map into prospects: viewpoints on its frontiers, and the ways between them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from multiexplore_ros.core.mapping._frontiers import (
    Appetite,
    Ways,
    find_frontiers,
    find_viewpoints,
    watch,
)
from multiexplore_ros.core.mapping._grid import Grid
from multiexplore_ros.core.mapping._shapes import TILE, Shapes
from multiexplore_ros.core.mapping._tiles import (
    Numbers,
    centres,
    classify,
    find_stands,
    make_tiles,
    nearest_open,
    spread,
    ways_between,
)
from multiexplore_ros.core.mapping.outlook import Prospects, Region, horizon
from multiexplore_ros.core.mapping.sensor import Sensor
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.team import Mode, Presence, Situation
from multiexplore_ros.core.vectors import Records
from multiexplore_ros.core.world.world import World, as_vec

MOST_VIEWPOINTS = 48  # the nearest
MOST_ROBOTS = 24
MOST_DEPTHS = 40
MOST_STANDS = 120
STAND_REACH = 1.3  # horizons from a robot
HOPE = 1.3  # m of way that a metre through unknown space is expected to take
DEPTH_SPACING = 1.5  # spans
LEAST_POCKET = 0.0015  # of the space seen
SMALLEST_POCKET = 2.0  # tiles
SPAN = 0.5  # of a sensor's range
PATIENCE, NARROW_PATIENCE = 2.0, 7.0  # s; a narrow sensor must turn all round
TILES_PER_SECOND = 250_000  # a larger site is searched less often


class Prospector:
    def __init__(
        self,
        grid: Grid,
        shapes: Shapes,
        site: World,
        parameters: Parameters,
        sensors: Sequence[Sensor | None],
    ) -> None:
        self._shapes, self._sensors = shapes, sensors
        least = parameters.path_clearance - 0.15 * TILE * grid.resolution  # a centre is seldom best
        self._tiles = make_tiles(grid, site.low, site.high, least)
        self._span = SPAN * min(sensor.range for sensor in sensors if sensor)
        self._least_spacing = math.sqrt(np.prod((site.high - site.low)[:2]) / MOST_DEPTHS)
        self._reach = STAND_REACH * horizon(parameters)
        self._region: Region | None = None
        self.period = len(self._tiles.kinds) / TILES_PER_SECOND  # s, at least

    def search(
        self, dt: float, solid: World, situation: Situation, robot: int, region: Region, seen: float
    ) -> Prospects:
        """The last search was dt seconds ago, and `seen` m³ are known to be free."""
        tiles = self._tiles
        if region != self._region:
            self._region, tiles.watched[:] = region, 0.0
        classify(tiles, self._shapes, solid.obstacles)
        here = nearest_open(tiles, as_vec(situation.point))
        ways = spread(tiles, np.array([here]), np.inf, np.inf)[0]
        wanted = float(np.prod(np.subtract(region[1], region[0])))
        least = max(LEAST_POCKET * min(seen, wanted), SMALLEST_POCKET * tiles.size**3)
        span = max(self._span, 3 * tiles.size)
        spacing = max(DEPTH_SPACING * span, self._least_spacing)
        appetite = Appetite(*region, least, span, spacing)
        frontier, shares, depths, left = find_frontiers(tiles, appetite, ways)
        members = situation.members
        team = members[(members["presence"] == Presence.PRESENT) & (members["robot"] != robot)]
        self._watch(dt, frontier, solid, members)
        chosen, places, volumes = find_viewpoints(
            tiles, solid.obstacles, appetite, ways, frontier, shares
        )
        kept = np.argsort(ways[chosen], kind="stable")[:MOST_VIEWPOINTS]
        if len(kept) == 0:
            return Prospects(region=region, left=left)
        gaps = np.linalg.norm(team["position"] - situation.point, axis=1)
        team = team[np.argsort(gaps, kind="stable")[:MOST_ROBOTS]]
        points = np.vstack([situation.point, team["position"]])
        theirs = np.array([nearest_open(tiles, as_vec(place)) for place in points])
        stands = self._stands(solid, theirs, float(points[:, 2].mean()), ways)
        sites = np.concatenate([chosen[kept], theirs, stands, depths[:MOST_DEPTHS]])
        points = np.vstack([points, centres(tiles, stands)])
        table, count = ways_between(tiles, sites, HOPE), len(kept)
        table[count, :count] = table[:count, count] = ways[chosen[kept]]
        robots = (robot, *team["robot"].tolist())
        return Prospects(places[kept], volumes[kept], points, table, robots, region, left)

    def _stands(self, solid: World, robots: Numbers, height: float, ways: Ways) -> Numbers:
        """Places within the team's reach; of many, the nearest by `ways`."""
        near = spread(self._tiles, robots, np.inf, self._reach)[0]
        stands = find_stands(self._tiles, solid.obstacles, near, self._reach, height)
        return stands[np.argsort(ways[stands], kind="stable")[:MOST_STANDS]]

    def _watch(self, dt: float, frontier: Numbers, solid: World, members: Records) -> None:
        """Teammates count too, or each robot would have to try what one could not see."""
        flying = members[
            (members["presence"] == Presence.PRESENT) & (members["mode"] == Mode.MISSION)
        ]
        shares = [dt / self._patience(robot) for robot in flying["robot"].tolist()]
        eyes = np.ascontiguousarray(flying["position"])
        watch(self._tiles, frontier, solid.obstacles, eyes, np.array(shares, float))

    def _patience(self, robot: int) -> float:
        sensor = self._sensors[robot] if robot < len(self._sensors) else None
        return np.inf if sensor is None else NARROW_PATIENCE if sensor.is_narrow else PATIENCE
