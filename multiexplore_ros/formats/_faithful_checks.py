"""What a scenario may ask for, and the paper's method has no answer to."""

from __future__ import annotations

from collections.abc import Iterator

from multiexplore_ros.core.parameters import _FAITHFUL
from multiexplore_ros.formats.scenario_types import RadioSettings, Scenario


def faithful_problems(scenario: Scenario, sortie: bool = False) -> Iterator[str]:
    """None, unless the scenario's policy is `faithful`."""
    parameters, document, robots = scenario.parameters, scenario.document, scenario.robots
    if parameters.policy != _FAITHFUL:
        return
    estimates = parameters.estimator == "power_iteration"
    lacks = (
        (sortie, "--sortie", "take-off or landing"),
        (scenario.faults, document["faults"].place, "answer to faults"),
        (scenario.team_targets, document["targets"].place, "targets that name no robot"),
        (scenario.maps, document["sensor"].place, "sensors or mapping"),
        (any(robot.fixed for robot in robots), document["robots"].place, "fixed stations"),
        (len(robots) < 2, document["robots"].place, "λ2 for a single robot"),
        (parameters.estimator == "gossip", "estimator", "gossip, only power_iteration"),
    )
    for asked, place, what in lacks:
        if asked:
            yield f"{place}: the policy `faithful` is the paper's method alone, which has no {what}"
    if estimates and not parameters.ideal_radio:
        yield (
            "estimator: the policy `faithful` gives up one assumption at a time: choose "
            "power_iteration or ideal_radio=false, not both"
        )


def faithful_cautions(scenario: Scenario) -> Iterator[str]:
    parameters = scenario.parameters
    if parameters.policy == _FAITHFUL and parameters.ideal_radio:
        if scenario.radio != RadioSettings():
            yield (
                f"{scenario.document['radio'].place}: the policy `faithful` assumes a perfect "
                "radio; set ideal_radio=false to give it this one's latency and loss"
            )
