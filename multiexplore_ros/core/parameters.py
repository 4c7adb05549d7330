"""The algorithm's parameters. The defaults are the paper's outdoor set.

The soft radii and the efficiency thresholds are relative to the five limits, so that changing a
limit alone leaves a consistent set.
"""

from __future__ import annotations

from dataclasses import dataclass

from multiexplore_ros.core.declaration import SettingError, accept_all, declare

POLICIES = ("default", "paper")
_FAITHFUL = "faithful"  # the paper's law alone, which is no Policy: the simulator flies it
ESTIMATORS = ("auto", "gossip", "power_iteration")
SPEED_LIMIT_FACTOR = 1.5  # a vehicle's speed limit, in cruise speeds


@dataclass(frozen=True)
class Parameters:
    """Values that every robot of a team shares."""

    sensing_range: float = declare(6.0, "Longest link", "m", 0.2, 500, symbol="R_s")
    obstacle_clearance: float = declare(
        0.75, "Least distance from a robot or a link to an obstacle", "m", 0.01, 50, symbol="R_o"
    )
    separation: float = declare(1.0, "Least distance between robots", "m", 0.05, 100, symbol="R_c")
    target_radius: float = declare(
        1.8, "A robot dwells within this distance of its target", "m", 0.05, 100, symbol="R_z"
    )
    cruise_speed: float = declare(3.0, "Speed along a path", "m/s", 0.05, 15, symbol="v_cruise")

    policy: str = declare(
        "default",
        "`paper` is the paper's forces under the guard, and `faithful` its method alone, in "
        "simulation only; or a plug-in, or `module:Class`",
        choices=(*POLICIES, _FAITHFUL),
        pluggable=True,
    )
    estimator: str = declare(
        "auto",
        "Source of λ2; `auto` is `gossip`, `power_iteration` under `paper`, and exact under "
        "`faithful`",
        choices=ESTIMATORS,
    )
    guard: bool = declare(True, "Enforce the limits; only a simulation may switch this off")

    full_link_fraction: float = declare(
        2.5 / 6, "A link has full weight up to this share of the range", "", 0.05, 0.95,
        symbol="R_s′ / R_s",
    )  # fmt: skip
    obstacle_band: float = declare(
        1.0, "A link fades over this distance from an obstacle", "m", 0.01, 50, symbol="R_o′ − R_o"
    )
    separation_band: float = declare(
        1.5, "Links fade over this distance between robots", "m", 0.01, 100, symbol="R_c′ − R_c"
    )
    connectivity_gain: float = declare(
        0.5, "Strength of the connectivity potential, per cruise speed", "m/s", 0, 100, symbol="k"
    )

    grid_size: float = declare(0.75, "Cell size for A*", "m", 0.02, 20, symbol="R_grid")
    replan_distance: float = declare(
        2.0, "A traveler this far from its path plans again", "m", 0.05, 100, symbol="R_γ"
    )
    damping: float = declare(1.0, "Damping of the virtual point", "1/s", 0.1, 20, symbol="B / M")
    path_position_gain: float = declare(2.0, "Pull toward the path", "1/s²", 0, 100, symbol="k_p")
    path_velocity_gain: float = declare(
        3.0, "Gain on the velocity error along the path", "1/s", 0.1, 50, symbol="k_v"
    )
    anchor_gain: float = declare(2.0, "Pull toward the target", "m/s²", 0.01, 100, symbol="k_z")

    sigma: float = declare(
        3.0, "Weight of alignment against the prime's efficiency", "", 1, 100, symbol="σ"
    )
    efficiency_full_error: float = declare(
        0.1, "Efficiency is 1 up to this error, in cruise speeds", "", 0, 10, symbol="x_c"
    )
    efficiency_zero_error: float = declare(
        0.6, "Efficiency is 0 from this error, in cruise speeds", "", 0.01, 10, symbol="x_M"
    )
    efficiency_position_weight: float = declare(
        0.2, "Share of the position error in the path error", "", 0, 1, symbol="α_Λ"
    )
    efficiency_consensus_gain: float = declare(
        5.0, "Speed at which the prime's efficiency spreads", "1/s", 0.01, 100, symbol="k_Λ"
    )

    filter_pole: float = declare(
        12.0, "The reference filter's poles are at −p, −p − 1, −p − 2 and −p − 3", "1/s", 4, 100
    )
    max_acceleration: float = declare(6.0, "Limit for the virtual point", "m/s²", 0.2, 8)
    tracking_margin: float = declare(
        0.08, "Kept from every limit, on top of the measured tracking error", "m", 0.005, 10
    )
    max_tracking_error: float = declare(
        0.6, "The virtual point slows from half this error and stops at it", "m", 0.02, 20
    )

    election_timeout: float = declare(
        3.0, "An election is decided after this long, even with votes missing", "s", 0.2, 60
    )
    election_spread_weight: float = declare(
        -0.4,
        "Default policy: weight in a bid of the mean distance to the other travelers' targets. "
        "Below zero, outlying targets go first, which saves coming back for them",
        "",
        -1,
        5,
    )
    stall_timeout: float = declare(
        6.0, "A prime that makes no progress for this long starts to recover", "s", 1, 600
    )
    lost_timeout: float = declare(
        20.0, "The team waits this long for a silent robot, then goes on without it", "s", 3, 3600
    )
    pilot_radius: float = declare(
        1.0, "An operator may fly an anchor this far from its target, in target radii", "", 0.2, 50
    )
    pilot_timeout: float = declare(0.5, "An operator silent this long has let go", "s", 0.05, 10)
    downwash: float = declare(
        1.0, "Robots keep out of an ellipsoid that is this many times as tall as wide", "", 1, 10
    )
    coast_time: float = declare(
        0.0,
        "A vehicle whose controller dies flies on for this long at its last speed; "
        "0 stands for the figure of its kind",
        "s",
        0,
        5,
    )
    ideal_radio: bool = declare(
        True, "`faithful` only: all news is current; if false, it is as late and lossy as `radio`"
    )
    estimator_exchanges: int = declare(
        1, "`faithful` only: steps of `power_iteration` in each 1 ms tick", "", 1, 1000
    )

    def __post_init__(self) -> None:
        accept_all(self)
        if self.efficiency_full_error >= self.efficiency_zero_error:
            raise SettingError("efficiency_full_error", "must be below efficiency_zero_error")
        needed = 1.25 * self.separation + 4 * self.tracking_margin
        if self.sensing_range <= needed:
            raise SettingError(
                "sensing_range",
                f"{self.sensing_range:g} m leaves no room to fly: it must exceed "
                f"1.25 × separation + 4 × tracking_margin = {needed:g} m",
            )
        if self.target_radius <= 2 * self.tracking_margin:
            raise SettingError("target_radius", "must exceed twice the tracking_margin")

    @property
    def speed_limit(self) -> float:
        """No vehicle flies faster than this, in m/s."""
        return SPEED_LIMIT_FACTOR * self.cruise_speed

    @property
    def uses_gossip(self) -> bool:
        """Whether λ2 comes from gossiped link state rather than from power iteration."""
        return self.estimator == "gossip" or (self.estimator == "auto" and self.policy != "paper")

    @property
    def path_clearance(self) -> float:
        """The least clearance, in m, at which a traveler and its followers can pass."""
        return self.obstacle_clearance + 2 * self.tracking_margin
