"""Runs the processes of a graph as children, and leaves none behind. Imports no ROS."""

from __future__ import annotations

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from multiexplore_ros.nodes.common._forks import Fork
from multiexplore_ros.nodes.common.graph import BAD_INPUT, Process
from multiexplore_ros.vehicles._departure import OWN_TIME, STEERED_TIME

MAX_RESTARTS, RESTART_WINDOW = 3, 60.0  # of one node, within so many seconds
GRACE = 15.0  # s between asking a process to end and killing it
_PR_SET_PDEATHSIG = 1
_PACKAGE_PARENT = Path(os.path.abspath(__file__)).parents[3]


def _time_to_end(process: Process, usual: float) -> float:
    """Seconds from the request to end. A controller lands first, and PX4 needs its feed for it."""
    lands = process.executable in ("controller", "px4_feed")
    return usual + (STEERED_TIME + OWN_TIME) * lands


class Restarts:
    """Decides whether a process that has ended is started again."""

    def __init__(self) -> None:
        self._times: dict[str, list[float]] = {}

    def allow(self, process: Process, status: int) -> bool:
        """Not one that refused its input, nor one that keeps dying."""
        if not process.respawn or status == BAD_INPUT:
            return False
        now = time.monotonic()
        recent = [t for t in self._times.get(process.label, ()) if now - t < RESTART_WINDOW]
        self._times[process.label] = [*recent, now]
        return len(recent) < MAX_RESTARTS


class Children:
    """Each writes to its own file in `logs`. Those in `audible` keep this process's stdout.

    `fork` starts them sooner, where `_forks.can_fork` allows it.
    """

    def __init__(
        self,
        processes: Iterable[Process],
        environment: Mapping[str, str],
        logs: Path,
        audible: Collection[str] = (),
        fork: bool = False,
    ) -> None:
        self._processes = {process.label: process for process in processes}
        self._environment = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", **environment}
        self._logs, self._audible = logs, audible
        self._restarts = Restarts()
        self._spawn: Callable[..., Any] = (
            Fork if fork else partial(subprocess.Popen, stdin=subprocess.DEVNULL)
        )
        self.running: dict[str, subprocess.Popen[bytes] | Fork] = {}
        self.ended: dict[str, int] = {}  # exit statuses of those that are not started again

    def __enter__(self) -> Children:
        self._logs.mkdir(parents=True, exist_ok=True)
        try:
            for label in self._processes:
                self.log(label).write_bytes(b"")
                self.start(label)
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def log(self, label: str) -> Path:
        return self._logs / f"{label.strip('/').replace('/', '.')}.log"

    def last_words(self, label: str) -> str:
        """The last line that a process wrote."""
        lines = self.log(label).read_text(errors="replace").strip().splitlines()
        return lines[-1].removeprefix("multiexplore: ") if lines else "it said nothing"

    def start(self, label: str) -> None:
        with self.log(label).open("ab") as log:
            self.running[label] = self._spawn(
                self._processes[label].argv(),
                stdout=None if label in self._audible else log,
                stderr=log,
                cwd=_PACKAGE_PARENT,  # `python -m` then finds this very copy of the package
                env=self._environment,
                preexec_fn=_tie_to(os.getpid()),
            )
        self.ended.pop(label, None)

    def tend(self) -> list[str]:
        """Start again those that have died and should live. Returns their labels."""
        restarted = []
        for label, child in list(self.running.items()):
            status = child.poll()
            if status is None:
                continue
            del self.running[label]
            if self._restarts.allow(self._processes[label], status):
                self.start(label)
                restarted.append(label)
            else:
                self.ended[label] = status
        return restarted

    def stop(self, labels: Collection[str] | None = None) -> None:
        """End these, or all: in order if they will, and by force if not."""
        chosen = {k: child for k, child in self.running.items() if labels is None or k in labels}
        try:
            for child in chosen.values():
                child.terminate()
                child.send_signal(signal.SIGCONT)
            asked = time.monotonic()
            for label, child in chosen.items():
                deadline = asked + _time_to_end(self._processes[label], GRACE)
                with suppress(subprocess.TimeoutExpired):
                    child.wait(max(deadline - time.monotonic(), 0.0))
        finally:
            for label, child in chosen.items():
                child.kill()
                self.ended[label] = self.running.pop(label).wait()


def _tie_to(parent: int) -> Callable[[], None]:
    """A child takes no Ctrl-C from the terminal, and on Linux ends when its parent is killed."""
    prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None

    def prepare() -> None:
        os.setpgid(0, 0)
        signal.signal(signal.SIGTTOU, signal.SIG_IGN)
        if prctl is not None:
            prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
        if os.getppid() != parent:
            os._exit(1)

    return prepare
