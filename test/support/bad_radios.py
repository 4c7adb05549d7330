"""Radios for an IdealTeam: (step, sender, receiver, beacon) → each (delay, beacon) that arrives.

Delays are in updates. None keeps a robot silent for as long as lost_timeout.
"""

import numpy as np

from multiexplore_ros.core.team import UPDATE_PERIOD

SECOND = round(1 / UPDATE_PERIOD)


def without(beacon, *lists):
    """A copy with some lists emptied, such as "answer" or "relay"."""
    beacon = beacon.copy()
    for name in lists:
        beacon[f"{name}_count"] = 0
    return beacon


def faded(*pairs):
    """These pairs hear nothing of each other."""
    return lambda step, i, j, beacon: [] if (i, j) in pairs or (j, i) in pairs else [(0, beacon)]


class Spells:
    """Each direction of each pair is now sound, now troubled, for up to `longest` s at a time."""

    def __init__(self, troubles, seed, longest=4.0, both_ways=False):
        self.troubles, self.longest, self.both_ways = troubles, longest, both_ways
        self.random, self.spells = np.random.default_rng(seed), {}

    def __call__(self, step, i, j, beacon):
        key = (min(i, j), max(i, j)) if self.both_ways else (i, j)
        end, trouble = self.spells.get(key, (0, None))
        if step >= end:
            pick = self.troubles[self.random.integers(len(self.troubles))]
            trouble = None if trouble or self.random.random() < 0.3 else pick
            self.spells[key] = step + self.random.uniform(0.1, self.longest) * SECOND, trouble
        return trouble(beacon, self.random) if trouble else [(0, beacon)]


def lose(beacon, random):
    return []


def delay(beacon, random):
    return [(2 * SECOND, beacon)]


def reorder(beacon, random):
    return [(int(random.integers(3 * SECOND)), beacon)]


def repeat(beacon, random):
    return [(0, beacon)] + [(int(late), beacon) for late in random.integers(8 * SECOND, size=2)]


def lose_answers(beacon, random):
    return [(0, without(beacon, "answer"))]


def lose_proposals(beacon, random):
    return [(0, without(beacon, "wall", "region"))]


def lose_relays(beacon, random):
    return [(0, without(beacon, "relay", "detail"))]


RADIOS = {
    "sound": lambda seed: None,
    "one-way loss": lambda seed: Spells([lose], seed),
    "long fades": lambda seed: Spells([lose], seed, longest=9.0, both_ways=True),
    "delays": lambda seed: Spells([delay], seed),
    "repeats and reordering": lambda seed: Spells([repeat, reorder, lose], seed),
    "lost letters": lambda seed: Spells([lose_answers, lose_proposals], seed),
    "lost relays": lambda seed: Spells([lose_relays, lose], seed),
    "everything": lambda seed: Spells(
        [lose, delay, reorder, repeat, lose_answers, lose_proposals, lose_relays], seed, longest=2.0
    ),
}
