"""The keys of `multiexplore status`: commands to the whole fleet, and what became of the last."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING

from rich.text import Text

from multiexplore_ros.commands.fleet_options import printable

if TYPE_CHECKING:
    from multiexplore_ros.client import Fleet, _Request

KEYS = {"H": "hold", "R": "resume", "B": "home", "L": "land", "X": "stop"}
KEY_LEGEND = "With Shift: H hold, R resume, B back home, L land, X X cut the motors. q quits."
_TWICE_WITHIN = 2.0  # s


class FleetKeys:
    """Nothing here waits, so a robot that is silent never delays the next key."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._word, self._began = "", 0.0
        self._request: _Request | None = None
        self._outcome = Text()
        self._stop_until = 0.0

    @property
    def busy(self) -> bool:
        return self._request is not None

    def line(self) -> Text:
        if time.monotonic() < self._stop_until:
            return Text("Press X again to CUT THE MOTORS of every vehicle.", "bold red")
        return self._outcome

    def press(self, key: str) -> None:
        """A command replaces one that is still unanswered, unless that is `stop`."""
        word, now = KEYS.get(key), time.monotonic()
        again, self._stop_until = now < self._stop_until, 0.0
        if word is None or (self.busy and self._word in (word, "stop")):
            return
        if word == "stop" and not again:
            self._stop_until = now + _TWICE_WITHIN
            return
        if self._request is not None:
            self._request.finish()
        self._word, self._began, self._request = word, now, self._fleet._begin(word)
        self.advance()

    def advance(self) -> None:
        if (request := self._request) is None:
            return
        over = request.advance() or time.monotonic() > self._began + self._fleet.timeout
        if over:
            self._request = None
        replies = request.finish() if over else request.replies
        failed = [f"{name} ({r.reason})" for name, r in replies.items() if not r.accepted]
        said = f"{self._word}: confirmed by {len(replies) - len(failed)}"
        if failed:
            said += f"; NOT by {', '.join(failed)}"
        if not over:
            said += f"; waiting for {', '.join(request.open) or 'robots not yet heard'}"
        elif replies and not failed:
            said = f"{self._word}: confirmed by all {len(replies)}"
        style = "yellow" if not over else "green" if replies and not failed else "bold red"
        self._outcome = Text(printable(said), style)
