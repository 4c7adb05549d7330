"""The 1 kHz thread. Imports no ROS."""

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
    """Calls `tick(count)` on absolute deadlines. After a delay one call makes up for all missed.

    `overruns` counts the ticks that ran a whole period late, or more.
    """

    def __init__(self, tick: Callable[[int], None]) -> None:
        self.ticks = self.overruns = 0
        self._tick = tick
        self._running = False
        self._thread = threading.Thread(target=self._run, name="tick", daemon=True)

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def start(self) -> bool:
        """Returns whether the thread has real-time priority. Without it, a busy core delays it."""
        sys.setswitchinterval(SWITCH_INTERVAL)
        self._running = True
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

    def _run(self) -> None:
        origin = time.monotonic()
        while self._running:
            elapsed = time.monotonic() - origin
            due = int(elapsed / TICK) - self.ticks
            if due <= 0:
                time.sleep(max((self.ticks + 1) * TICK - elapsed, 0.0))
                continue
            self._tick(due)
            self.ticks += due
            self.overruns += due - 1
