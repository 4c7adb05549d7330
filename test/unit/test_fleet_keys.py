"""Which command each key in `status` gives, and what the screen says of it."""

from types import SimpleNamespace

import pytest

from multiexplore_ros.commands._fleet_keys import FleetKeys


class SlowFleet:
    """Robot a confirms at once, and b never answers."""

    timeout = 60.0

    def __init__(self):
        self.given = []

    def _begin(self, word):
        self.given.append(word)
        a = {"a": SimpleNamespace(accepted=True)}
        b = {"b": SimpleNamespace(accepted=False, reason="no answer\x1b[2J")}
        return SimpleNamespace(advance=lambda: False, replies=a, open=["b"], finish=lambda: a | b)


@pytest.mark.parametrize(
    "pressed, given",
    [
        ("hblx", []),
        ("HHRBL", ["hold", "resume", "home", "land"]),
        ("X XHX", ["hold"]),
        ("HXXLXX", ["hold", "stop"]),
    ],
)
def test_no_key_waits_for_a_silent_robot_and_stop_takes_two(pressed, given):
    keys = FleetKeys(fleet := SlowFleet())
    for key in pressed:
        keys.press(key)
    assert fleet.given == given


def test_whoever_has_not_confirmed_is_named():
    keys = FleetKeys(fleet := SlowFleet())
    keys.press("L")
    assert keys.line().plain == "land: confirmed by 1; waiting for b"
    fleet.timeout = 0.0
    keys.advance()
    assert keys.line().plain == "land: confirmed by 1; NOT by b (no answer?[2J)" and not keys.busy
