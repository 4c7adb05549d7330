"""Starts a node as a fork of this process, which spares it a second of imports. Imports no ROS."""

from __future__ import annotations

import gc
import importlib.util
import multiprocessing
import os
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import BinaryIO


def can_fork() -> bool:
    """Only a process with one thread, which has not used ROS. Ask before importing that."""
    if sys.platform != "linux" or not importlib.util.find_spec("setproctitle"):
        return False
    return "rclpy" not in sys.modules and len(os.listdir("/proc/self/task")) == 1


class Fork:
    """Runs `python -m MODULE ...`, with as much of Popen's interface as `Children` uses."""

    def __init__(
        self,
        argv: list[str],
        stdout: BinaryIO | None,
        stderr: BinaryIO,
        cwd: Path,
        env: Mapping[str, str],
        preexec_fn: Callable[[], None],
    ) -> None:
        from setproctitle import setproctitle

        main = importlib.import_module(argv[2]).main

        def become() -> None:
            for number in (signal.SIGTERM, signal.SIGHUP):
                if signal.getsignal(number) != signal.SIG_IGN:
                    signal.signal(number, signal.SIG_DFL)
            preexec_fn()
            os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
            os.dup2(stdout.fileno() if stdout else 1, 1)
            os.dup2(stderr.fileno(), 2)
            setproctitle(" ".join(argv))  # or `ps` could not tell the nodes apart
            os.chdir(cwd)
            os.environ.clear()
            os.environ.update(env)
            sys.argv = argv[2:]
            sys.exit(main())

        gc.freeze()  # or the fork's first collection would copy all the memory that it shares
        self._process = multiprocessing.get_context("fork").Process(target=become)
        self._process.start()
        self.pid, self.args = self._process.pid or 0, argv
        self.terminate, self.kill = self._process.terminate, self._process.kill

    def poll(self) -> int | None:
        return self._process.exitcode

    def wait(self, timeout: float | None = None) -> int:
        self._process.join(timeout)
        if (status := self.poll()) is None:
            raise subprocess.TimeoutExpired(self.args, timeout or 0.0)
        return status

    def send_signal(self, number: int) -> None:
        if self.poll() is None:
            os.kill(self.pid, number)
