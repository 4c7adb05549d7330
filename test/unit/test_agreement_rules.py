"""The rules of agreement, in every run within a bound; and each of them is needed.

Run with -s to see how many states each bound has.
"""

import itertools

import pytest
from support.agreement_model import COLLISION, OUTSIDE, SPLIT, Links, Planes, load_rules

from multiexplore_ros.core.safety._agreement_rules import Label, Stand
from multiexplore_ros.core.team import MAX_ROBOTS, NOBODY

RULES = load_rules()

# Teams to start from: each robot's parent, and the links that are held besides.
PAIR = [((NOBODY, 0), ())]
CHAIN = [((NOBODY, 0, 1), ())]
TREES = [*CHAIN, ((NOBODY, 2, 0), ()), ((NOBODY, 0, 0), ())]
TRIANGLES = [(parents, [(0, 1), (0, 2), (1, 2)]) for parents, _ in TREES]
FOUR = [((NOBODY, 0, 1, 2), [(0, 3)])]


def holds(model):
    verdict = model.explore()
    print(f"{verdict.states:,} states")
    assert verdict.fault is None, verdict.steps
    return verdict.reached


def test_a_link_is_handed_over_and_the_team_never_splits():
    reached = holds(Links(RULES, CHAIN, proposals=3, waves=1))
    assert ((NOBODY, 0, 0), frozenset([(0, 1), (0, 2)])) in reached


def test_no_claim_of_a_new_root_splits_the_team_during_a_hand_over():
    reached = holds(Links(RULES, CHAIN, proposals=2, claims=1, waves=1))
    assert ((NOBODY, 0, 0), frozenset([(0, 1), (0, 2)])) in reached
    assert ((2, 2, NOBODY), frozenset([(0, 2), (1, 2)])) in reached


def test_two_rival_roots_cannot_open_a_triangle_twice():
    reached = holds(Links(RULES, TRIANGLES, proposals=2, claims=2, regions=(1,)))
    assert {len(links) for _, links in reached} == {2, 3}


def test_a_link_holds_with_four_proposals_under_way():
    assert holds(Links(RULES, PAIR, proposals=4)) == {((NOBODY, 0), frozenset([(0, 1)]))}


@pytest.mark.parametrize(("size", "cells", "proposals"), [(2, 4, 4), (3, 5, 3)])
def test_planes_keep_robots_apart_and_let_one_take_anothers_place(size, cells, proposals):
    reached = holds(Planes(RULES, size, cells, proposals))
    assert any(places[0] & 0b100 for places in reached)
    assert any(places[1] & 0b010 for places in reached)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("teams", "bounds"),
    [
        (TREES, {"proposals": 3, "waves": 1}),
        (TREES + TRIANGLES, {"proposals": 2, "claims": 1, "waves": 1}),
        (CHAIN, {"proposals": 3, "claims": 1, "waves": 1}),
        (FOUR, {"proposals": 2, "claims": 1, "waves": 1, "regions": (1,)}),
    ],
)
def test_deeper_runs_never_split(teams, bounds):
    assert len(holds(Links(RULES, teams, **bounds))) > len(teams)


OF_RENEWAL = {
    "the leader obeys only what is confirmed": {
        "binds_leader": lambda heard, number: number == heard.taken
    },
    "the leader takes a proposal that was seen to be accepted": {
        "hear": lambda heard, answer: Stand(*[max(heard.seen, answer.seen)] * 2)
    },
    "the leader believes the terms of a stale answer": {
        "hear": lambda heard, answer: Stand(max(heard.seen, answer.seen), answer.taken)
    },
    "the follower goes back to a proposal that it has passed": {
        "consider": lambda stand, number, acceptable: Stand(
            max(stand.seen, number), number if acceptable else stand.taken
        )
    },
}


def renewals(rules):
    return {SPLIT: Links(rules, CHAIN, proposals=3), COLLISION: Planes(rules, 3, 5, proposals=3)}


@pytest.mark.parametrize("mutant", OF_RENEWAL)
def test_each_rule_of_renewal_is_needed(mutant):
    for harm, model in renewals(load_rules(**OF_RENEWAL[mutant])).items():
        assert first_harm(model) == harm


def first_harm(model):
    """Go on past a leader that is bound by terms which it has left, to see what comes of it."""
    successors = model.successors
    model.successors = lambda state: (each for each in successors(state) if each[1])
    return model.explore().fault


def test_a_leader_that_obeys_only_its_newest_proposal_does_harm():
    for harm, model in renewals(RULES).items():
        model.binding = lambda pact: list(enumerate(pact.terms))[-1:]
        assert first_harm(model) == harm


def test_a_leader_that_believes_a_whole_stale_answer_is_outside_its_terms():
    for model in renewals(load_rules(hear=lambda heard, answer: answer)).values():
        assert model.explore().fault == OUTSIDE


OF_THE_TREE = {
    "relying on a link with a release on offer": {"may_rely": lambda agreed, offered: agreed},
    "relying on a link that is not agreed": {"may_rely": lambda agreed, offered: not offered},
    "following without the wave test": {
        "may_follow": lambda mine, theirs, reliable: reliable and RULES.standing(mine, theirs) >= 0
    },
    "following an equal wave": {
        "may_follow": lambda mine, theirs, reliable: RULES.may_follow(
            mine, theirs._replace(wave=theirs.wave + 1), reliable
        )
    },
    "following without a reliable link": {
        "may_follow": lambda mine, theirs, reliable: RULES.may_follow(mine, theirs, True)
    },
    "releasing a needed link": {
        "may_release": lambda mine, theirs, needed: RULES.standing(mine, theirs) == 0
    },
    "releasing a link across two trees": {"may_release": lambda mine, theirs, needed: not needed},
}


@pytest.mark.parametrize("mutant", OF_THE_TREE)
def test_each_rule_of_the_tree_is_needed(mutant):
    rules = load_rules(**OF_THE_TREE[mutant])
    model = Links(rules, TREES + TRIANGLES, proposals=2, claims=1, waves=1, regions=(1,))
    assert model.explore().fault == SPLIT


def test_of_any_two_robots_exactly_one_leads():
    pairs = itertools.combinations(range(MAX_ROBOTS), 2)
    assert all(RULES.leads(a, b) != RULES.leads(b, a) for a, b in pairs)


def test_an_epoch_that_has_wrapped_round_is_later():
    assert RULES.standing(Label(0xFFFF, 0, 9), Label(0, 1, 0)) == 1
    assert RULES.standing(Label(0, 1, 0), Label(0xFFFF, 0, 9)) == -1
