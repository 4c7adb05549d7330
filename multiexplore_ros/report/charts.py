"""The report's plots: those of the paper's experiment, and the margins against the limits."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import pdist

from multiexplore_ros.core.team import Role
from multiexplore_ros.core.vectors import Floats
from multiexplore_ros.formats.flight_log import Flight
from multiexplore_ros.report._found import coverage_of
from multiexplore_ros.report.page import pack
from multiexplore_ros.report.story import OFF_MISSION
from multiexplore_ros.sim._coverage import LEAST_COVERAGE
from multiexplore_ros.sim.geometry import HORIZON
from multiexplore_ros.sim.rules import MAX_ACCELERATION

MAX_POINTS = 1000  # of one line


class Plot(NamedTuple):
    """Where samples must share a point, it shows the worst of them."""

    title: str
    note: str
    unit: str = ""
    team: Floats | None = None  # (T,)
    robots: Floats | None = None  # (T, N)
    low_is_bad: bool = True
    limit: float | None = None
    top: float | None = None  # the axis reaches this at least
    counts: bool = False  # its values are whole numbers
    decades: bool = False  # it gets a logarithmic axis, if it stays above 0 and spans much


class Margin(NamedTuple):
    """A row of the table of margins."""

    name: str
    limit: str
    worst: str
    margin: str
    time: float
    kept: bool


def chart_data(flight: Flight, codes: NDArray[np.uint8]) -> dict[str, Any]:
    """What charts.js reads."""
    starts = np.arange(0, len(flight.t), math.ceil(len(flight.t) / MAX_POINTS))
    charts = [_chart(plot, "experiment", starts) for plot in _experiment(flight, codes)]
    charts.insert(3, _roles(flight, codes))
    charts += [_chart(plot, "margins", starts) for plot in _limits(flight)]
    charts += [_chart(plot, "mapping", starts) for plot in _mapping(flight)]
    return {"chartTimes": flight.t[starts].tolist(), "charts": charts}


def margins(flight: Flight) -> list[Margin]:
    """The worst moment of the mission, for each limit that anything came near."""
    rows = []
    for plot in _limits(flight):
        assert plot.team is not None and plot.limit is not None
        spare = plot.team - plot.limit if plot.low_is_bad else plot.limit - plot.team
        spare = np.where((flight.t >= 0) & np.isfinite(spare), spare, np.inf)
        k = int(spare.argmin())
        if spare[k] < math.inf:
            limit = f"{'≥' if plot.low_is_bad else '≤'} {plot.limit:g} {plot.unit}"
            worst, margin = f"{plot.team[k]:.3f} {plot.unit}", f"{spare[k]:+.3f} {plot.unit}"
            rows.append(Margin(plot.title, limit, worst, margin, flight.t[k], spare[k] >= 0))
    return rows


def _experiment(flight: Flight, codes: NDArray[np.uint8]) -> list[Plot]:
    team, inner = flight.team, flight.telemetry

    def during(values: Floats, *roles: Role) -> Floats:
        return np.where(np.isin(codes, roles or list(Role)), values, np.nan)

    virtual = np.stack([inner[f"virtual_{axis}"] for axis in "xyz"], axis=-1)
    offset = np.linalg.norm(flight.positions - virtual, axis=-1)
    followers = (Role.CONNECTOR, Role.SECONDARY_TRAVELER, Role.ANCHOR)
    judged = "measured" if flight.source == "recording" else "true"
    return [
        Plot("Algebraic connectivity λ2", f"Black: {judged}. Colours: each robot's estimate.",
             team=team["lambda2"], robots=during(inner["lambda2"]), decades=True),
        Plot("Links", "Dashed: the fewest that can join the whole team.",
             team=team["links"], limit=len(flight.names) - 1, counts=True),
        Plot("Stretch", "The greatest distance between two robots.", "m",
             team=_stretch(flight.positions, codes != OFF_MISSION), low_is_bad=False),
        Plot("Anchor offset", "From an anchor's vehicle to its virtual point.", "m",
             robots=during(offset, Role.ANCHOR), low_is_bad=False),
        Plot("Traveling efficiency Λ", "Of the prime traveler.",
             robots=during(inner["efficiency"], Role.PRIME_TRAVELER), top=1),
        Plot("Estimate of Λ", "The prime's efficiency, as the others see it.",
             robots=during(inner["prime_efficiency"], *followers), top=1),
        Plot("Alignment Θ", "Of a secondary's traveling and connectivity forces.",
             robots=during(inner["alignment"], Role.SECONDARY_TRAVELER), top=1),
        Plot("Adaptive gain ρ", "The share of its traveling force that a secondary uses.",
             robots=during(inner["gain"], Role.SECONDARY_TRAVELER), top=1),
        Plot("Tracking error", "From each vehicle to its filtered reference.", "m",
             robots=during(inner["tracking_error"]), low_is_bad=False),
    ]  # fmt: skip


def _mapping(flight: Flight) -> list[Plot]:
    if (shares := coverage_of(flight)) is None:
        return []
    limit = 100 * LEAST_COVERAGE if flight.scenario.explore else None
    note = "The share of the flyable space that each robot's own map shows as free."
    return [Plot("Coverage", note, "%", robots=shares, limit=limit, top=100)]


def _limits(flight: Flight) -> list[Plot]:
    team, limits = flight.team, flight.scenario.parameters
    horizon = f"Shown within {HORIZON * limits.obstacle_clearance:g} m."
    return [
        Plot("Separation", "Of the closest two robots with no wall between them.", "m",
             team["separation"], limit=limits.separation),
        Plot("Obstacle clearance", f"Of the robot nearest to one. {horizon}", "m",
             team["clearance"], limit=limits.obstacle_clearance),
        Plot("Distance to the geofence", "Of the robot nearest to it.", "m",
             team["fence"], limit=0),
        Plot("Link margin", "Range or sight to spare, before the team would split.", "m",
             team["link_margin"], limit=0),
        Plot("Speed", "Of the fastest robot.", "m/s",
             team["speed"], low_is_bad=False, limit=limits.speed_limit),
        Plot("Acceleration", "The greatest, over 0.2 s.", "m/s²",
             team["acceleration"], low_is_bad=False, limit=MAX_ACCELERATION),
    ]  # fmt: skip


def _stretch(positions: Floats, members: NDArray[np.bool_]) -> Floats:
    teams = (each[among] for each, among in zip(positions, members, strict=True))
    return np.array([pdist(team).max() if len(team) > 1 else np.nan for team in teams])


def _chart(plot: Plot, group: str, starts: NDArray[np.int64]) -> dict[str, Any]:
    lines: list[tuple[int | None, Floats]] = [] if plot.team is None else [(None, plot.team)]
    lines += [] if plot.robots is None else list(enumerate(plot.robots.T))
    worst = np.fmin if plot.low_is_bad else np.fmax
    lines = [
        (robot, worst.reduceat(np.where(np.isfinite(values), values, np.nan), starts))
        for robot, values in lines
        if np.isfinite(values).any()
    ]
    # An estimate that starts wild must not flatten the true line.
    scaled = [values for robot, values in lines if robot is None] or [v for _, v in lines]
    extent = np.concatenate([[0.0, plot.limit or 0.0, plot.top or 0.0], *scaled])
    low, high = float(np.nanmin(extent)), float(np.nanmax(extent))
    headroom = 1.0 if plot.top else 1.05
    least = min((float(np.nanmin(values)) for values in scaled), default=0.0)
    logarithmic = plot.decades and 0 < 30 * least < high
    return {
        "kind": "lines",
        "group": group,
        "title": plot.title,
        "note": plot.note,
        "unit": plot.unit,
        "limit": plot.limit,
        "range": [max(least, 1e-4) if logarithmic else low, max(headroom * high, low + 1e-3)],
        "whole": plot.counts,
        "logarithmic": logarithmic,
        "series": [{"robot": robot, "values": pack(values)} for robot, values in lines],
    }


def _roles(flight: Flight, codes: NDArray[np.uint8]) -> dict[str, Any]:
    """Spans of (start, end, role code), for the robots that were ever more than a connector."""
    rows = []
    judged = (flight.t >= 0) & np.isfinite(flight.team["links"])
    for robot, column in enumerate(codes.T):
        if (column[judged] != Role.CONNECTOR).any():
            firsts = np.append(0, np.flatnonzero(column[1:] != column[:-1]) + 1)
            times = flight.t[np.append(firsts, -1)].tolist()
            spans = zip(times[:-1], times[1:], column[firsts].tolist(), strict=True)
            rows.append({"robot": robot, "spans": list(spans)})
    others = len(flight.names) - len(rows)
    note = f"Connectors throughout, and not shown: {others}." if others else ""
    return {"kind": "roles", "group": "experiment", "title": "Roles", "note": note, "rows": rows}
