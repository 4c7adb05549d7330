"""Whole teams, on real physics, survive crashes and radio outages."""

import pytest
from support.fault_missions import fault_mission

from multiexplore_ros.formats.scenario import save_scenario
from multiexplore_ros.sim.runner import simulate

MISSIONS = 50
TIME_LIMIT = 600.0  # s
AFTER_A_FAULT = {"graph split", "two primes"}  # the limits that a team which fails to rejoin breaks


def fly(number, folder):
    """The summary, whom the faults hit, and a line that says how to fly it again."""
    scenario, hits = fault_mission(number)
    summary = simulate(scenario, seed=number, time_limit=TIME_LIMIT)
    (folder / str(number)).mkdir()
    path = save_scenario(scenario, folder / str(number))
    return summary, hits, f"multiexplore sim {path} --seed {number}: {summary.verdict}"


# In 150 the seeker had held a link to a dead robot.
@pytest.mark.parametrize("number", [7, 53, 150])
def test_the_survivors_finish(number, tmp_path):
    summary, hits, replay = fly(number, tmp_path)
    assert hits
    assert summary.passed, replay


def test_after_three_crashes_at_once_the_survivors_rejoin_and_finish(tmp_path):
    summary, _, replay = fly(103, tmp_path)
    assert summary.complete, replay
    assert {violation.kind for violation in summary.violations} <= {"graph split"}, replay
    if not summary.passed:
        pytest.xfail("they rejoin later than the verdict allows: see docs/planning.md")


@pytest.mark.slow
def test_fifty_missions_with_random_faults(tmp_path):
    failures, victims = [], []
    for number in range(MISSIONS):
        summary, hits, replay = fly(number, tmp_path)
        victims += hits
        assert {violation.kind for violation in summary.violations} <= AFTER_A_FAULT, replay
        assert summary.ending == "finished" or (summary.ending == "stuck" and summary.reason), (
            replay
        )
        if not summary.passed:
            failures.append(replay)
    counts = {kind: sum(kind in hit for hit in victims) for kind in ("prime", "cut vertex")}
    print(f"{MISSIONS - len(failures)} of {MISSIONS} finished; {len(victims)} faults hit {counts}")
    print(*failures, sep="\n")
    assert min(counts.values()) >= 10
    assert len(failures) <= 2
