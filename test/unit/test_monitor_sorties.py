"""The monitor from pad to pad, on flights that are drawn by hand."""

import dataclasses

import numpy as np
import pytest
from support.missions import explorer, scenario

from multiexplore_ros.core.planning.targets import Progress, TargetState
from multiexplore_ros.core.team import NOBODY
from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.sim.monitor import FINISHED, PATIENCE, STUCK, Monitor

A, B = (10.0, 10.0, 3.0), (13.0, 10.0, 3.0)
FLOOR = {"min": [0, 0, -1], "max": [30, 20, 0]}
BOUNDS = {"min": [0, 0, 0], "max": [30, 20, 10]}


def ground(point, z=0.0):
    return (*point[:2], z)


def route(start, *later, pad=0.0):
    """Times and places: up from the pad, a hover until 2 s, and then 5 s to each later place."""
    places = [ground(start, pad), start, start, *later]
    return [-5, -1, *(2 + 5 * np.arange(len(later) + 1))], places


def judged(setting, *routes, sortie=True):
    """The team breaks up at 2 s."""
    monitor = Monitor(setting, sortie)
    for k in range(-63, round(max(times[-1] for times, _ in routes) / 0.08) + 3):
        t = round(0.08 * k, 3)
        places = [[np.interp(t, ts, axis) for axis in np.transpose(ps)] for ts, ps in routes]
        role = "taking_off" if t < 0 else "connector" if t < 2 else "landing"
        monitor.sample(t, places, [role] * len(routes), [role == "connector"] * len(routes))
        if t == 1.92:
            monitor.dismiss()
    monitor.conclude()
    return monitor.summary(FINISHED)


def kinds(summary):
    return [violation.kind for violation in summary.violations]


def mapped_floor(setting):
    cells = [(x, y, 0, 1) for x in range(30, 80) for y in range(30, 70)]
    world = setting.world.with_voxels(Voxels(0.2, np.array(cells, np.int32)))
    return dataclasses.replace(setting, world=world)


def test_the_surface_under_a_pad_is_no_obstacle_on_boxes_or_on_a_map():
    boxed = scenario(A, B, boxes=[FLOOR], flight={"finish": "home"})
    assert judged(boxed, route(A, ground(A)), route(B, ground(B))).passed
    routes = (route(p, ground(p, 0.1), pad=0.1) for p in (A, B))
    assert judged(mapped_floor(scenario(A, B)), *routes).passed


def test_skimming_the_floor_far_from_either_pad_is_too_close():
    low = route(A, (10, 6, 0.3), (20, 6, 0.3), (20, 6, 0))
    summary = judged(scenario(A, B, boxes=[FLOOR]), low, route(B, ground(B)))
    assert set(kinds(summary)) == {"obstacle too close"}


@pytest.mark.parametrize(
    ("spot", "expected"),
    [
        ((5, 5, 1), []),
        ((3.3, 5, 1), ["landed on an edge"]),
        ((7.5, 5, 0), ["obstacle too close"]),
        ((10, 15, 0), ["in a no-landing zone"]),
        ((10, 6, 1), ["not all down"]),
        ((13.3, 10, 0), ["robots too close"]),
        ((13.7, 10, 0), []),
    ],
)
def test_where_a_robot_ends_is_judged(spot, expected):
    zone, table = {"min": [8, 13], "max": [12, 17]}, {"min": [3, 3, 0], "max": [7, 7, 1]}
    setting = scenario(A, B, world={"bounds": BOUNDS, "boxes": [table], "no_landing_zones": [zone]})
    summary = judged(setting, route(A, A, ground(spot, 3), spot), route(B, ground(B)))
    assert kinds(summary) == expected


def test_home_and_the_start_allow_for_the_position_error():
    def verdict(sigma):
        conditions = {"position_error": sigma}
        setting = scenario(A, B, flight={"finish": "home"}, conditions=conditions)
        return kinds(judged(setting, route((9, 10, 3), (8, 10, 0)), route(B, ground(B))))

    assert verdict(0) == ["wrong start", "not home"]
    assert verdict(0.2) == []


@pytest.mark.parametrize(
    ("kind", "wind", "passes"),
    [("controller_lost", 5, False), ("pose_lost", 0, False), ("pose_lost", 5, True)],
)
def test_judging_goes_on_when_a_robot_leaves_and_excepts_only_drift(kind, wind, passes):
    upper, faults = (10.27, 10.0, 8.0), [{"kind": kind, "robot": "uav1", "at": 1}]
    setting = scenario(upper, A, faults=faults, conditions={"wind": wind})
    monitor = Monitor(setting)
    for k in range(1000):
        t = 0.08 * k
        monitor.sample(
            t,
            [ground(upper, max(8 - 0.7 * t, 0)), A],
            ["silent" if t >= 1 else "connector", "connector"],
        )
        if monitor.ending():
            break
    summary = monitor.summary(*monitor.ending())
    assert t == pytest.approx(8 / 0.7, abs=0.2)
    assert kinds(summary) == ([] if passes else ["robots too close"])
    nearest = "min_blind_descent_distance" if passes else "min_airborne_separation"
    assert summary.statistics[nearest] == pytest.approx(0.27, abs=0.01)


def test_steered_vehicles_keep_out_of_the_downwash():
    upper = (10.2, 10.0, 4.5)
    monitor = Monitor(scenario(upper, A, parameters={"downwash": 2}))
    monitor.sample(0, [upper, A], ["connector"] * 2)
    assert kinds(monitor.summary(FINISHED)) == ["in the downwash"]


def low_battery():
    target = {"position": list(B), "id": "job", "dwell": 0.5}
    faults = [{"kind": "low_battery", "robot": "uav1", "at": 0}]
    monitor = Monitor(scenario(explorer(A, target), B, faults=faults))

    def tell(robot, state, reason=""):
        monitor.note(monitor.time, Progress("job", TargetState(state), reason, robot, B, 0.5))

    monitor.sample(0, [A, B], ["connector"] * 2)
    tell(0, "traveling")
    return monitor, tell


def test_a_target_that_is_handed_over_counts_once():
    monitor, tell = low_battery()
    tell(0, "cancelled", "handed over: the battery is low")
    assert monitor.count() == (0, 1) and monitor.visits.unfinished
    tell(NOBODY, "queued")
    tell(1, "anchored")
    for k in range(1, 20):
        monitor.sample(0.08 * k, [ground(A), B], ["landed", "anchor"])
    tell(1, "done")
    summary = monitor.summary(*monitor.ending())
    assert summary.passed, summary.verdict
    assert [(target.robot, target.state) for target in summary.targets] == [("uav2", "visited")]


def test_an_empty_battery_in_the_air_and_a_target_that_was_kept_both_fail():
    monitor, _ = low_battery()
    for k in range(1, 760):
        monitor.sample(0.08 * k, [A, B], ["connector"] * 2)
    summary = monitor.summary(FINISHED)
    assert (kinds(summary), summary.targets[0].state) == (["battery empty"], "missed")


def test_a_team_that_waits_for_a_lost_robot_to_land_is_not_stuck():
    faults = [{"kind": "radio_lost", "robot": "uav2", "at": 0}]
    setting = scenario(explorer(A, (25, 5, 5)), B, faults=faults)
    monitor, endings = Monitor(setting), {}
    for t in range(300):
        monitor.sample(t, [A, B], ["connector"] * 2)
        endings[t] = monitor.ending({0: "the doorway is blocked"})
    down = setting.flight.isolation_patience + 10 / setting.flight.landing_speed
    assert endings[round(down + PATIENCE)] is None
    assert endings[299][0] == STUCK
