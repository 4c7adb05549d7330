"""The thread that runs the 1 kHz ticks. Imports no ROS."""

from __future__ import annotations

import os
import sys
import threading
import time
from collections.abc import Callable

from multiexplore_ros.core.team import TICK

SWITCH_INTERVAL = 1e-4  # s for which another thread may keep a due tick waiting; Python's is 5 ms
PRIORITY = 10  # of SCHED_FIFO: above every ordinary thread, and below the kernel's interrupts


class Ticker:
    """Calls `tick(count)` at each slot, with the number of ticks since the last call.

    The slots are `stride` ticks apart, at whole multiples of that time on the steady clock. Waking
    costs far more than a tick, so there is no gain in a slot at which nothing can be sent.
    `overruns` counts the whole ticks by which the calls were late.
    """

    def __init__(self, tick: Callable[[int], None], stride: int = 1) -> None:
        self.ticks = self.overruns = 0
        self._tick, self._stride = tick, stride
        self._running, self._origin = False, 0
        self._thread = threading.Thread(target=self._run, name="tick", daemon=True)

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def start(self) -> bool:
        """Returns whether the thread has real-time priority. Without it, a busy core delays it."""
        sys.setswitchinterval(SWITCH_INTERVAL)
        self._running, self._origin = True, _clock()
        self._thread.start()
        try:
            thread = self._thread.native_id or 0
            os.sched_setscheduler(thread, os.SCHED_FIFO, os.sched_param(PRIORITY))
        except (AttributeError, OSError):
            return False
        return True

    def stop(self) -> None:
        self._running = False
        if self.alive:
            self._thread.join()

    def _elapsed(self) -> int:
        """The ticks since the start, as of this instant."""
        return _clock() - self._origin

    def _run(self) -> None:
        while self._running:
            slot = ((self._origin + self.ticks) // self._stride + 1) * self._stride
            now = _clock()
            if now < slot:
                time.sleep(max(slot * TICK - time.monotonic(), 0.0))
                continue
            due = now - self._origin - self.ticks
            self._tick(due)
            self.ticks += due
            self.overruns += now - slot


def _clock() -> int:
    return int(time.monotonic() / TICK)
