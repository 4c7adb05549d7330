"""Every run of a few robots that follow core/safety/_agreement_rules.py, on a line of cells.

The radio may lose, delay, repeat and reorder anything: whatever was once sent may arrive at any
later step, or never. Motion is exact but takes no steps of its own. A robot may move freely within
the terms that bind it, so a state stands for every placing of the robots within theirs.

Any proposal may be refused and any offer withheld. That covers candidates, full slots and full
beacons, which only ever make a robot do less.
"""

import itertools
from collections import deque
from functools import cache
from types import FunctionType, SimpleNamespace
from typing import NamedTuple

from multiexplore_ros.core.safety import _agreement_rules
from multiexplore_ros.core.safety._agreement_rules import Label, Stand
from multiexplore_ros.core.team import NOBODY

SPLIT, COLLISION, OUTSIDE = "split", "collision", "bound by terms that it has left"


def load_rules(**mutants):
    """The product's functions, uncompiled. They call a mutant in place of the rule of its name."""
    scope = dict(vars(_agreement_rules))
    names = [name for name, value in scope.items() if hasattr(value, "py_func")]
    assert set(mutants) <= set(names)
    for name in names:
        scope[name] = cache(mutants.get(name) or FunctionType(scope[name].py_func.__code__, scope))
    return SimpleNamespace(**{name: scope[name] for name in names})


class Terms(NamedTuple):
    """The cells that each end may use, as bit masks."""

    leader: int
    follower: int
    release: tuple | None = None  # for no link: the epoch and root of the tree that lets it go


class Pact(NamedTuple):
    terms: tuple  # by number
    stand: Stand = Stand(0, 0)
    heard: Stand = Stand(0, 0)
    answers: frozenset = frozenset([Stand(0, 0)])


class Verdict(NamedTuple):
    states: int
    fault: str | None
    steps: list  # the shortest run that ends in the fault
    reached: set  # the model's milestones


def put(items, index, item):
    return (*items[:index], item, *items[index + 1 :])


class Agreements:
    """What links and planes have in common. Pacts are numbered as they are met, for speed."""

    def __init__(self, rules, size, cells):
        self.rules, self.size, self.cells, self.anywhere = rules, size, cells, 2**cells - 1
        self.pairs = [p for p in itertools.permutations(range(size), 2) if rules.leads(*p)]
        assert len(self.pairs) == size * (size - 1) // 2
        self.pacts, self.numbers, self.rooms = [], {}, []
        for name in ("proposed", "considered", "answered", "places", "fault"):
            setattr(self, name, cache(getattr(self, name)))

    def number(self, pact):
        if pact not in self.numbers:
            self.numbers[pact] = len(self.pacts)
            self.pacts.append(pact)
            room = self.anywhere
            for _, terms in self.binding(pact):
                room &= terms.leader
            self.rooms.append((room, pact.terms[pact.stand.taken].follower))
        return self.numbers[pact]

    def binding(self, pact):
        return [(n, t) for n, t in enumerate(pact.terms) if self.rules.binds_leader(pact.heard, n)]

    def proposed(self, number, terms):
        pact = self.pacts[number]
        return self.number(pact._replace(terms=(*pact.terms, terms)))

    def considered(self, number):
        """(the terms that it had to find acceptable, or None; the pact after)."""
        pact, found = self.pacts[number], []
        for n, acceptable in itertools.product(range(1, len(pact.terms)), (True, False)):
            stand = self.rules.consider(pact.stand, n, acceptable)
            if stand != pact.stand:
                after = self.number(pact._replace(stand=stand, answers=pact.answers | {stand}))
                found.append((pact.terms[n] if acceptable else None, after))
        return found

    def answered(self, number):
        pact = self.pacts[number]
        beliefs = {self.rules.hear(pact.heard, answer) for answer in pact.answers} - {pact.heard}
        return [self.number(pact._replace(heard=heard)) for heard in sorted(beliefs)]

    def places(self, pacts):
        places = [self.anywhere] * self.size
        for (leader, follower), number in zip(self.pairs, pacts, strict=True):
            places[leader] &= self.rooms[number][0]
            places[follower] &= self.rooms[number][1]
        return tuple(places)

    def placings(self, places):
        return itertools.product(*([c for c in range(self.cells) if p >> c & 1] for p in places))

    def letters(self, pacts, offers, accepts):
        """(step, pacts) for each letter that may be written or arrive; pacts is None at a fault."""
        places = self.places(pacts)
        for k, (leader, follower) in enumerate(self.pairs):
            number = pacts[k]
            for terms in offers(leader, follower, number):
                if terms.leader & places[leader]:
                    yield ("proposes", leader, terms), put(pacts, k, self.proposed(number, terms))
            for terms, after in self.considered(number):
                if terms is None:
                    yield ("refuses", follower, leader), put(pacts, k, after)
                elif terms.follower & places[follower] and accepts(follower, leader, number, terms):
                    yield ("takes", follower, terms), put(pacts, k, after)
            for after in self.answered(number):
                inside = places[leader] & ~self.rooms[after][0] == 0
                yield ("hears", leader, follower), put(pacts, k, after) if inside else None

    def explore(self):
        came_from = dict.fromkeys(self.starts())
        waiting, reached = deque(came_from), set()
        while waiting:
            state = waiting.popleft()
            reached.add(self.milestone(state))
            for step, after in self.successors(state):
                if after in came_from:
                    continue
                fault = OUTSIDE if after is None else self.fault(self.places(after[0]))
                if fault:
                    steps = [step]
                    while came_from[state]:
                        state, step = came_from[state]
                        steps.append(step)
                    return Verdict(len(came_from), fault, steps[::-1], reached)
                came_from[after] = state, step
                waiting.append(after)
        return Verdict(len(came_from), None, [], reached)


class Planes(Agreements):
    """Robots in the order of their ids. A plane lies between two cells."""

    def __init__(self, rules, size, cells, proposals):
        super().__init__(rules, size, cells)
        self.proposals = proposals
        self.planes = {
            pair: [self.plane(*pair, cell) for cell in range(cells - 1)] for pair in self.pairs
        }

    def plane(self, leader, follower, cell):
        low = 2 ** (cell + 1) - 1
        high = self.anywhere & ~low
        return Terms(low, high) if leader < follower else Terms(high, low)

    def starts(self):
        pacts = [Pact((self.planes[pair][min(pair) + 1],)) for pair in self.pairs]
        yield tuple(map(self.number, pacts)), self.proposals

    def successors(self, state):
        pacts, left = state

        def offers(leader, follower, _):
            return self.planes[leader, follower] if left else ()

        for step, after in self.letters(pacts, offers, lambda *_: True):
            yield step, after and (after, left - (step[0] == "proposes"))

    def fault(self, places):
        return COLLISION if any(a & b for a, b in itertools.combinations(places, 2)) else None

    def milestone(self, state):
        """The cells that each robot may use."""
        return self.places(state[0])


class Tree(NamedTuple):
    parents: tuple
    labels: tuple
    said: tuple  # by robot: every label that it has had
    claims: int  # how many are left, like the next
    waves: int


class Links(Agreements):
    """A link's region is two cells side by side, and the range is one cell."""

    def __init__(self, rules, teams, proposals, claims=0, waves=0, cells=4, regions=(0, 1, 2)):
        """A team to start from is (parents, spare links). Robot 0 is its root."""
        super().__init__(rules, len(teams[0][0]), cells)
        self.teams, self.budget = teams, (proposals, claims, waves)
        self.regions = [Terms(3 << cell, 3 << cell) for cell in regions]
        self.trees, self.tree_numbers = [], {}
        for name in ("usable", "tree_steps", "reliable", "offers", "accepts", "held"):
            setattr(self, name, cache(getattr(self, name)))

    def tree_number(self, tree):
        if tree not in self.tree_numbers:
            self.tree_numbers[tree] = len(self.trees)
            self.trees.append(tree)
        return self.tree_numbers[tree]

    def no_link(self, label):
        return Terms(self.anywhere, self.anywhere, label[:2])

    def starts(self):
        proposals, claims, waves = self.budget
        label, region = Label(0, 0, 0), self.regions[len(self.regions) // 2]
        for parents, spare in self.teams:
            links = [set(link) for link in (*enumerate(parents), *spare)]
            terms = [region if set(pair) in links else self.no_link(label) for pair in self.pairs]
            said = (frozenset([label]),) * self.size
            tree = Tree(parents, (label,) * self.size, said, claims, waves)
            yield tuple(self.number(Pact((t,))) for t in terms), self.tree_number(tree), proposals

    def usable(self, number):
        """For the leader and for the follower, as `settle_links` has it."""
        pact = self.pacts[number]
        offered = any(t.release and n > pact.heard.seen for n, t in self.binding(pact))
        return (
            self.rules.may_rely(not pact.terms[pact.heard.taken].release, offered),
            self.rules.may_rely(not pact.terms[pact.stand.taken].release, False),
        )

    def reliable(self, pacts):
        return frozenset(
            ends
            for pair, number in zip(self.pairs, pacts, strict=True)
            for ends, usable in zip((pair, pair[::-1]), self.usable(number), strict=True)
            if usable
        )

    def offers(self, tree, leader, follower):
        """As `_draft`. A leader may have to guess the other's label: here, always its own."""
        parents, labels = self.trees[tree][:2]
        mine = labels[leader]
        may = self.rules.may_release(mine, mine, parents[leader] == follower)
        return self.regions + [self.no_link(mine)] * may

    def accepts(self, tree, follower, leader, number, terms):
        """As `_consider`."""
        pact, (parents, labels) = self.pacts[number], self.trees[tree][:2]
        if not terms.release or pact.terms[pact.stand.taken].release:
            return True
        theirs = Label(*terms.release, 0)
        return self.rules.may_release(labels[follower], theirs, parents[follower] == leader)

    def tree_steps(self, number, reliable):
        """As `_follow`, `_claim` and the root's count of waves."""
        tree, found = self.trees[number], []

        def add(step, robot, parent, label, **spent):
            said = put(tree.said, robot, tree.said[robot] | {label})
            parents, labels = put(tree.parents, robot, parent), put(tree.labels, robot, label)
            after = tree._replace(parents=parents, labels=labels, said=said, **spent)
            found.append(((step, robot, parent, label), self.tree_number(after)))

        for robot, mine in enumerate(tree.labels):
            heard = [(k, label) for k in range(self.size) for label in sorted(tree.said[k])]
            for other, theirs in heard:
                usable = (robot, other) in reliable
                if other != robot and self.rules.may_follow(mine, theirs, usable):
                    add("follows", robot, other, theirs)
            if tree.waves and tree.parents[robot] == NOBODY:
                label = mine._replace(wave=mine.wave + 1)
                add("counts", robot, NOBODY, label, waves=tree.waves - 1)
            epochs = {max(theirs.epoch, mine.epoch) + 1 for _, theirs in heard}
            for epoch in sorted(epochs) if tree.claims else ():
                add("claims", robot, NOBODY, Label(epoch, robot, 0), claims=tree.claims - 1)
        return found

    def successors(self, state):
        pacts, tree, left = state

        def offers(leader, follower, _):
            return self.offers(tree, leader, follower) if left else ()

        for step, after in self.letters(pacts, offers, lambda *a: self.accepts(tree, *a)):
            yield step, after and (after, tree, left - (step[0] == "proposes"))
        for step, after in self.tree_steps(tree, self.reliable(pacts)):
            yield step, (pacts, after, left)

    def fault(self, places):
        gaps = (b - a for at in self.placings(places) for a, b in itertools.pairwise(sorted(at)))
        return SPLIT if any(gap > 1 for gap in gaps) else None

    def held(self, pacts):
        """The pairs of which either end keeps to a region."""
        return frozenset(
            tuple(sorted(pair))
            for pair, number in zip(self.pairs, pacts, strict=True)
            if self.rooms[number] != (self.anywhere, self.anywhere)
        )

    def milestone(self, state):
        return self.trees[state[1]].parents, self.held(state[0])
