"""The benchmarks run and report. How fast things are is for them to show, not for tests."""

import math

import pytest
import yaml
from support.ideal_team import IdealTeam
from support.missions import document, explorer

from multiexplore_ros.benchmarks import Figure, Inputs, memory, node, policies, tick
from multiexplore_ros.cli import main
from multiexplore_ros.formats._fleet import flown_parameters
from multiexplore_ros.formats.campaign import Result, Trial
from multiexplore_ros.formats.scenario import parse_scenario
from multiexplore_ros.sim.campaign import Settings, fly_trial


def test_figures_are_printed_with_their_baselines(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(tick, "UPDATES", 10)
    path = tmp_path / "hop.yaml"
    path.write_text(yaml.safe_dump(document(explorer((5, 5, 5), (6, 5, 5)))))
    main(["benchmark", "tick", "sim", "--scenario", str(path)])
    printed = capsys.readouterr().out
    assert all(words in printed for words in ("NumPy reference", "at most 50", "hop: speed"))
    assert "nan" not in printed


def test_without_a_checkout_the_missing_baseline_is_explained(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(tick, "UPDATES", 10)
    monkeypatch.setattr(tick, "REFERENCE", tmp_path / "absent.py")
    main(["benchmark", "tick"])
    assert "not measured: the NumPy reference" in capsys.readouterr().out


def test_memory_is_read_twice(monkeypatch):
    monkeypatch.setattr(memory, "EARLY", 0.2)
    monkeypatch.setattr(memory, "LATE", 0.4)
    assert [figure.value > 10 for figure in memory.run(Inputs()) if figure.unit == "MB"] == [
        True
    ] * 2


def test_the_eight_neighbours_of_the_timed_node_stay_well_within_range():
    scenario = parse_scenario(node._street())
    starts = [robot.start for robot in scenario.robots]
    team = IdealTeam(starts, flown_parameters(scenario, simulated=False), scenario.world)
    team.start_mission()
    for robot, start in enumerate(starts):
        team.send(robot, (500, *start[1:]), lead=not robot)
    farthest = max(team.distances()[0].max() for _ in team.fly(node.DURATION))
    assert team.positions[0, 0] > 40
    assert farthest < 0.75 * scenario.parameters.sensing_range


def test_each_part_that_is_left_out_of_the_default_policy_changes_the_flight():
    def distance(policy, overrides):
        settings = Settings(overrides, time_limit=8.0)
        return fly_trial(Trial("office", 12, 0, policy), settings)[1].statistics["mean_distance"]

    variants = [each for each in policies._VARIANTS.values() if ":" in each[0]]
    flown = [distance(*variant) for variant in [("default", {}), *variants]]
    assert len(set(flown)) == len(flown) > 5


def test_policies_are_compared_on_the_missions_that_both_completed():
    def results(*times):
        return [
            Result(Trial("town", 10, k, ""), bool(t), bool(t), "", [], {"mission_time": t}, 0, "")
            for k, t in enumerate(times)
        ]

    ratio, failed = policies._compare("other", results(20, 80, None), results(10, 10, 10))
    assert ratio.value == pytest.approx(4) and ratio.unit == "× ± 2.77"
    assert (failed.value, failed.unit) == (1, "of 3")


def test_goals():
    assert Figure("", 5, at_least=5, at_most=5).meets_goal
    assert not Figure("", 4, at_least=5).meets_goal
    assert not Figure("", math.nan, at_most=5).meets_goal


def test_an_unknown_name_exits_with_2(capsys):
    assert main(["benchmark", "tock"]) == 2
    assert "choose from tick" in capsys.readouterr().err
