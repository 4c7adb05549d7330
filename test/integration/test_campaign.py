import dataclasses
import json
import shlex
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from support.missions import explorer, scenario

from multiexplore_ros.cli import main
from multiexplore_ros.commands import campaign as command
from multiexplore_ros.formats.campaign import (
    Result,
    Trial,
    plan_campaign,
    read_campaign,
    store_result,
)
from multiexplore_ros.formats.feasibility import check_scenario
from multiexplore_ros.formats.scenario import parse_scenario
from multiexplore_ros.report.campaign import write_campaign_report
from multiexplore_ros.report.campaign_statistics import median_table, remarks
from multiexplore_ros.sim import campaign as flying
from multiexplore_ros.sim import faults
from multiexplore_ros.sim._interiors import INTERIORS, exploration
from multiexplore_ros.sim.layouts import WORLDS, layout
from multiexplore_ros.sim.runner import simulate
from multiexplore_ros.vehicles.pads import pads

BRIEF = ["--worlds", "office", "--sizes", "10", "--time-limit", "1"]


def campaign(folder, *words):
    return main(["campaign", "--out", str(folder), *BRIEF, *words])


def outcomes(folder):
    return [(r.trial, r.statistics) for r in read_campaign(folder).results]


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a campaign's folder")
    assert campaign(folder, "--layouts", "2", "--workers", "1") == 1
    return folder


@pytest.mark.parametrize("world", command.WORLDS)
def test_a_layout_is_flyable_and_the_same_at_every_size(world):
    small, large = layout(world, 3, 10), layout(world, 3, 35)
    assert command.WORLDS == WORLDS
    assert (small["world"], small["robots"]) == (large["world"], large["robots"][:10])
    assert [len(robot["targets"]) for robot in large["robots"]] == [3] * 5 + [2] * 5 + [0] * 25
    assert layout(world, 4, 10)["robots"] != small["robots"]
    check_scenario(parse_scenario(large))


@pytest.mark.parametrize("world", command.WORLDS)
def test_a_sortie_has_the_same_world_and_targets_and_a_pad_under_each_start(world):
    usual, sortie = layout(world, 3, 35), layout(world, 3, 35, sortie=True)
    assert usual["world"] == sortie["world"] and sortie["flight"] == {"finish": "home"}
    assert [r["targets"] for r in usual["robots"]] == [r["targets"] for r in sortie["robots"]]
    scenario = parse_scenario(sortie)
    check_scenario(scenario)
    starts = [robot.start for robot in scenario.robots]
    assert pads(starts, scenario.world, scenario.parameters) == [(x, y, 0) for x, y, _ in starts]


def test_in_a_team_of_250_nobody_counts_as_missing_and_a_beacon_fits_a_datagram():
    sizes, missing = [], []

    def watch(simulation):
        sizes.extend(each.beacon_size for each in simulation.swarm.controllers)
        missing.extend(each.missing for each in simulation.swarm.situations)
        if simulation.swarm.clock >= 4:
            assert all(each.assembled for each in simulation.swarm.situations)
            simulation.end("time limit")

    summary = simulate(parse_scenario(layout("empty", 0, 250)), observer=watch)
    assert not summary.violations and not any(missing)
    assert 1000 < max(sizes) <= 1200


@pytest.mark.slow
@pytest.mark.parametrize(("world", "most"), [("empty", 256), ("town", 182), ("office", 70)])
def test_all_hundred_layouts_are_flyable(world, most):
    for number in range(100):
        check_scenario(parse_scenario(layout(world, number, 35 if number else most)))


@pytest.mark.parametrize("kind", INTERIORS)
def test_a_building_to_explore_is_flyable_and_the_same_at_every_size(kind):
    assert kind in command.RANDOM_WORLDS
    for number in range(10):
        large = exploration(kind, number, 6)
        assert large["world"] == exploration(kind, number, 2)["world"]
        assert large["world"] != exploration(kind, number + 1, 6)["world"]
        check_scenario(parse_scenario(large))


def test_an_exploration_that_is_cut_short_fails_with_its_coverage(tmp_path, capsys):
    words = ["--study", "exploration", "--worlds", "maze", "--sizes", "2", "--time-limit", "1"]
    assert main(["campaign", "--out", str(tmp_path), "--trials", "1", *words]) == 1
    (result,) = read_campaign(tmp_path).results
    assert 0.02 < result.statistics["coverage"] < 0.6 and not result.violations
    assert "0 of 1 trials mapped their building" in capsys.readouterr().out
    assert "Maps showed at least" in write_campaign_report(tmp_path).read_text(encoding="utf-8")


@pytest.mark.parametrize("error", ["false_obstacles", "false_free"])
def test_an_exploration_with_a_false_map_fails(error):
    figures = {"mission_time": 9.0, "coverage": 0.99, error: 0.003}
    result = Result(Trial("maze", 2, 0, "default"), True, True, "PASS: done", [], figures, 1, "")
    judged = flying._judged_for("exploration", None, result)
    assert judged.failed and "0.30%" in judged.verdict


def test_the_replay_command_reproduces_a_trial(flown):
    stored = read_campaign(flown)
    result = stored.results[1]
    program, *words = shlex.split(stored.replay_command(result.trial))
    assert (program, main(words)) == ("multiexplore", 1)
    summary = json.loads((Path(words[-1]) / "summary.json").read_text())
    assert summary["verdict"] == result.verdict
    assert summary["statistics"].items() < result.statistics.items()


def test_a_campaign_resumes_and_refuses_other_settings(flown, tmp_path, capsys):
    campaign(tmp_path, "--layouts", "1")
    (first,) = tmp_path.glob("trials/*/result.json")
    written = first.stat().st_mtime_ns
    assert campaign(tmp_path, "--layouts", "2", "--loss", "0.2") == 2
    assert "radio.loss = 0.02, not 0.2" in capsys.readouterr().err
    campaign(tmp_path, "--layouts", "2")
    assert "1 of 2 trials are already stored" in capsys.readouterr().out
    assert first.stat().st_mtime_ns == written
    assert outcomes(tmp_path) == outcomes(flown)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--sizes", "9"], "takes 10 to 70 robots, not 9"),
        (["--layouts", "0"], "--layouts: must be 1 to"),
        (["--loss", "20"], "--loss: 20.0 is outside"),
        (["--set", "separation=5"], "in the office world, sensing_range"),
        (["--set", "separation=1.5"], "uav2"),
        (["--policy", "paper", "--policies", "default"], "not both"),
    ],
)
def test_bad_arguments_write_nothing(tmp_path, capsys, words, cause):
    assert campaign(tmp_path / "out", *words) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_an_exception_fails_its_trial_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(flying, "simulate", lambda *_, **__: 1 / 0)
    assert campaign(tmp_path, "--layouts", "2", "--workers", "1") == 1
    assert ["ZeroDivision" in r.verdict for r in read_campaign(tmp_path).results] == [True] * 2


def test_a_dask_cluster_gives_the_same_results(flown, tmp_path):
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, processes=False, **options
    ) as cluster:
        campaign(tmp_path, "--layouts", "2", "--scheduler", cluster.scheduler_address)
    assert outcomes(tmp_path) == outcomes(flown)


@pytest.mark.slow
def test_a_killed_campaign_leaves_no_worker_and_resumes(flown, tmp_path):
    psutil = pytest.importorskip("psutil")
    words = ["campaign", "--out", str(tmp_path), *BRIEF, "--layouts", "12", "--workers", "2"]
    root = Path(__file__).parents[2]
    with subprocess.Popen([sys.executable, "-m", "multiexplore_ros", *words], cwd=root) as process:
        while process.poll() is None and not list(tmp_path.glob("trials/*/result.json")):
            time.sleep(0.05)
        workers = psutil.Process(process.pid).children()
        process.kill()
    assert len(workers) >= 2
    _, left = psutil.wait_procs(workers, timeout=20)
    assert all(worker.status() == psutil.STATUS_ZOMBIE for worker in left)
    assert 1 <= len(outcomes(tmp_path)) < 12
    main(words)
    assert len(outcomes(tmp_path)) == 12
    assert outcomes(tmp_path)[:2] == outcomes(flown)


@pytest.mark.parametrize(("seed", "victim"), [(0, 2), (1, 1)])
def test_faults_hit_the_prime_and_the_cut_vertex(monkeypatch, seed, victim):
    monkeypatch.setattr(faults, "INTERVAL", (1.0, 1.0))
    chain = scenario((5, 5, 5), (9.5, 5, 5), explorer((14, 5, 5), (28, 5, 5)))
    (fault,) = faults.with_faults(chain, 1, seed).faults
    assert (fault.robot, fault.at) == (victim, 1.0)


def test_the_report_compares_policies_and_lists_failures_as_text(tmp_path):
    times = {"default": [50.0, 200.0, 7.0], "paper": [100.0, 100.0, None]}
    trials = [Trial("town", 10, number, policy) for policy in times for number in range(3)]
    plan_campaign(tmp_path, {}, trials)
    for trial in trials:
        taken = times[trial.policy][trial.layout]
        result = Result(trial, True, True, "PASS", [], {"mission_time": taken}, 1.0, "one")
        if taken is None:
            result = dataclasses.replace(result, passed=False, complete=False, verdict="<script>")
        store_result(tmp_path, scenario((5, 5, 5)), result)
    stored = read_campaign(tmp_path)
    rows = np.array(median_table(stored.results).rows)
    assert rows[:, [1, 3, 4, -1]].tolist() == [
        ["default", "3/3", "50.0", "1.00"],
        ["paper", "2/3", "100.0", ""],
    ]
    assert "of the 2 missions" in remarks(stored)[0]
    html = write_campaign_report(tmp_path).read_text(encoding="utf-8")
    assert "FAIL: 5 of 6 trials" in html
    assert "town-10-2-paper/scenario.yaml --seed 2" in html
    assert "data:image/svg+xml" in html
    assert "<script>" not in html
