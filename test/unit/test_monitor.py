import math

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components
from support import reference_controller
from support.missions import WALL, explorer, scenario

from multiexplore_ros.core.planning.targets import Progress, TargetState
from multiexplore_ros.core.team import NOBODY
from multiexplore_ros.sim.geometry import measure
from multiexplore_ros.sim.monitor import FINISHED, PATIENCE, STUCK, Monitor
from multiexplore_ros.sim.rules import MAX_LISTED
from multiexplore_ros.sim.schedule import Schedule, assignments

PAIR = ((12, 5, 5), (12, 7, 5))
HERE = (12.0, 5.0, 5.0)


def watch(monitor, starts, until, move=lambda t: 0, roles=None, since=0.0):
    """Sample at 12.5 Hz, with the first robot displaced by `move(t)`."""
    for k in range(round(since / 0.08), round(until / 0.08)):
        t, positions = round(k * 0.08, 3), np.array(starts, float)
        positions[0] += move(t)
        monitor.sample(t, positions, roles or ["connector"] * len(starts))
    return monitor


def glide(*direction):
    """A gentle flight at 1 m/s."""
    return lambda t: (math.hypot(t, 0.5) - 0.5) * np.array(direction)


def kinds(monitor):
    return [violation.kind for violation in monitor.rules.violations]


def tell(monitor, t, id, state, position=HERE, dwell=3.0, robot=0, reason=""):
    monitor.note(t, Progress(id, TargetState(state), reason, robot, position, dwell))


def test_the_geometry_agrees_with_brute_force():
    setting, random = scenario(*PAIR, boxes=[WALL]), np.random.default_rng(0)
    world, limits, outcomes = setting.world, setting.parameters, set()
    for _ in range(40):
        points = random.uniform((10, 4, 3), (20, 13, 6), (8, 3))
        length = np.linalg.norm(points[:, None] - points, axis=-1) + np.diag([np.inf] * 8)
        sight = np.array([[world.sight(a, b, 3) for b in points] for a in points])
        linked = (length < limits.sensing_range) & (sight >= limits.obstacle_clearance)
        connected = connected_components(linked)[0] == 1
        outcomes.add(connected)
        shape = measure(world, limits, points, list(range(10, 18)))
        with np.errstate(invalid="ignore"):  # 0 / 0 for a pair that is too close
            weights = np.nan_to_num(reference_controller.weights(points, world, limits))
        assert (shape.link_margin.value > 0) == connected
        assert shape.links == linked.sum() // 2
        assert shape.lambda2 == pytest.approx(reference_controller.fiedler(weights)[0], abs=1e-9)
        assert shape.separation.value <= length[sight > 0.75 / 4].min() + 1e-12
        assert shape.separation.value >= length[sight > 0].min() - 1e-12
        own = sight.diagonal()
        assert shape.clearance == (
            (own.min(), (10 + own.argmin(),)) if own.min() < 3 else (np.inf, ())
        )
    assert outcomes == {True, False}


@pytest.mark.parametrize(
    ("direction", "kind", "at", "robots"),
    [
        ((0, -1, 0), "graph split", 4.48, ["uav1", "uav2"]),
        ((0, 1, 0), "robots too close", 1.44, ["uav1", "uav2"]),
        ((1, 0, 0), "obstacle too close", 2.64, ["uav1"]),
        ((0, 0, 1), "out of bounds", 5.52, ["uav1"]),
        ((-5, 0, 0), "too fast", 1.12, ["uav1"]),
    ],
)
def test_a_violation_names_its_time_and_robots(direction, kind, at, robots):
    monitor = watch(Monitor(scenario(*PAIR, boxes=[WALL])), PAIR, at + 0.16, glide(*direction))
    (violation,) = [found for found in monitor.rules.violations if found.kind == kind]
    assert (violation.t, violation.robots) == (at, robots)
    assert violation.until == pytest.approx(at + 0.08)
    assert not monitor.summary(FINISHED).passed


def test_a_sudden_start_is_too_abrupt():
    monitor = watch(Monitor(scenario(*PAIR)), PAIR, 1.6, lambda t: (0, 0, 4 * max(t - 1.04, 0)))
    assert kinds(monitor) == ["too abrupt"]


def test_a_wall_excuses_nearness_but_cuts_the_link():
    starts = ((14.6, 4, 5), (15.4, 4, 5))
    setting = scenario(*starts, boxes=[WALL], parameters={"obstacle_clearance": 0.2})
    assert kinds(watch(Monitor(setting), starts, 1)) == ["graph split"]


def test_roles_starts_and_gaps_are_judged():
    def judged(starts=PAIR, **options):
        return kinds(watch(Monitor(scenario(*PAIR)), starts, 1, **options))

    assert judged(roles=["prime_traveler", "anchor"]) == []
    assert judged(roles=["prime_traveler"] * 2) == ["two primes"]
    assert judged(roles=["connector", "landing"]) == ["robot left the mission"]
    assert judged(move=lambda t: np.nan if t > 0.5 else 0) == ["robot left the mission"]
    assert judged(((12, 4, 5), PAIR[1])) == ["wrong start"]
    assert judged(since=0.4) == ["gap in samples"]


def test_a_fault_excuses_a_split_for_30_s_and_two_primes_for_35():
    starts = ((5, 5, 5), (10, 5, 5), (15, 5, 5))
    setting = scenario(*starts, faults=[{"kind": "crash", "robot": "uav2", "at": 0}])
    monitor = watch(Monitor(setting), starts, 36, roles=["prime_traveler"] * 3)
    found = [(violation.kind, violation.t) for violation in monitor.rules.violations]
    assert found == [("graph split", 30.08), ("two primes", 35.04)]


def test_a_fault_never_excuses_nearness():
    fault = {"kind": "radio_outage", "robot": "uav1", "at": 0, "duration": 9}
    monitor = watch(Monitor(scenario(*PAIR, faults=[fault])), PAIR, 2, glide(0, 1, 0))
    assert kinds(monitor) == ["robots too close"]


def test_violations_are_counted_beyond_those_listed():
    monitor = Monitor(scenario(*PAIR))
    for k in range(2 * MAX_LISTED + 20):
        monitor.sample(0.08 * k, PAIR, ["prime_traveler" if k % 2 else "connector"] * 2)
    summary = monitor.summary(FINISHED)
    assert (len(summary.violations), summary.violation_count) == (MAX_LISTED, MAX_LISTED + 10)


@pytest.mark.parametrize(
    ("done_at", "away", "state"), [(3.2, 0, "visited"), (2.0, 0, "missed"), (4.0, 2.0, "missed")]
)
def test_true_positions_must_bear_out_a_visit(done_at, away, state):
    monitor = Monitor(scenario(explorer(HERE, {"position": HERE}), PAIR[1]))
    watch(monitor, PAIR, done_at, lambda t: (0, 0, away * (1.5 < t < 1.7)))
    tell(monitor, done_at, "another name", "done")
    summary = monitor.summary(*monitor.ending())
    assert [target.state for target in summary.targets] == [state]
    assert summary.complete == (state == "visited")


def test_scripted_targets_count_only_in_order():
    monitor = Monitor(scenario(explorer(HERE, (20, 5, 5), HERE), PAIR[1]))
    tell(monitor, 0, "uav1-2", "anchored", dwell=0.5)
    watch(monitor, PAIR, 1)
    tell(monitor, 1, "uav1-2", "done", dwell=0.5)
    assert "out of order" in monitor.summary(STUCK).verdict


def test_targets_given_in_flight_are_followed_to_their_end():
    monitor = Monitor(scenario(*PAIR))
    tell(monitor, 0, "team", "queued", dwell=math.inf, robot=NOBODY)
    tell(monitor, 0, "team", "anchored", dwell=math.inf)
    for id in ("dropped", "late"):
        tell(monitor, 0, id, "queued", robot=1)
    watch(monitor, PAIR, 2)
    tell(monitor, 2, "team", "done", dwell=math.inf, reason="on request")
    tell(monitor, 2, "dropped", "cancelled", robot=1)
    assert monitor.ending() is None
    tell(monitor, 2, "late", "expired", robot=1, reason="too slow")
    assert monitor.summary(*monitor.ending()).verdict == (
        "FAIL: 1 of 2 targets visited (1 cancelled) in 1.9 s; target late expired: too slow; "
        "no limit broken"
    )


def test_a_team_target_counts_once_if_its_winner_is_heard_before_its_auctioneer():
    monitor = Monitor(scenario(*PAIR))
    for robot in (1, NOBODY):
        monitor.visits.note(0, Progress("job", TargetState.QUEUED, "", robot, HERE, 0.0))
    assert [(visit.id, visit.robot) for visit in monitor.visits.all] == [("job", 1)]


def test_a_mission_without_progress_ends_with_the_reason():
    monitor = Monitor(scenario(explorer(HERE, (25, 5, 5)), PAIR[1]))
    tell(monitor, 0, "uav1-1", "traveling", (25.0, 5.0, 5.0))
    monitor.sample(0, PAIR, ["connector"] * 2)
    monitor.sample(PATIENCE - 1, PAIR, ["connector"] * 2)
    assert monitor.ending({0: "boxed in"}) is None
    monitor.sample(PATIENCE + 1, PAIR, ["connector"] * 2)
    assert monitor.ending({0: None}) is None
    assert monitor.ending({0: "boxed in"}) == (STUCK, "no progress for 61 s; uav1: boxed in")
    monitor.sample(200, PAIR, ["connector"] * 2)
    assert "uav1 came no nearer than 13.0 m to target uav1-1" in monitor.ending()[1]


def test_waiting_for_a_late_target_or_out_a_long_dwell_is_not_being_stuck():
    monitor = Monitor(scenario(explorer(HERE, {"position": HERE, "at": 500, "dwell": 500})))
    for t in range(0, 1000, 50):
        if t == 500:
            tell(monitor, t, "uav1-1", "anchored", dwell=500)
        monitor.sample(t, [HERE], ["anchor"])
        assert monitor.ending() is None


def test_the_papers_statistics():
    starts = (*PAIR, (10, 6, 5))
    setting = scenario(explorer(HERE, (1, 1, 1)), explorer(PAIR[1], (1, 1, 1)), starts[2])
    monitor, lambda2 = Monitor(setting), []
    for k in range(301):
        positions = np.array(starts, float)
        positions[0, 1] -= k / 100
        team = monitor.sample(0.08 * k, positions, ["connector"] * 3, None, [0.01, 0.03, np.nan])
        lambda2.append(team.lambda2)
    figures = monitor.summary(STUCK).statistics
    assert (figures["mean_distance"], figures["max_stretch"]) == (1.5, 5.0)
    assert figures["mean_lambda2"] == pytest.approx(np.mean(lambda2), rel=1e-4)
    assert (figures["mean_tracking_error"], figures["max_tracking_error"]) == (0.02, 0.03)
    assert figures["min_clearance"] is None


def test_the_schedule_keeps_a_robots_order_and_gives_unique_ids():
    targets = ({"position": HERE, "at": 5}, {"position": HERE, "id": "uav1-1", "at": 1})
    setting = scenario(explorer(HERE, *targets), targets=[{"position": HERE, "at": 2}])
    found = [(item.at, item.robot, item.target.id) for item in assignments(setting)]
    assert found == [(2, NOBODY, "team-1"), (5, 0, "uav1-2"), (5, 0, "uav1-1")]
    schedule = Schedule(setting)
    assert [len(schedule.due(t)) for t in (0, 2, 3, 9)] == [0, 1, 0, 2]
