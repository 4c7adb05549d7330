"""`multiexplore status` on a pseudo-terminal, with somebody at its keyboard."""

from __future__ import annotations

import contextlib
import os
import pty
import re
import select
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence

# Opening a terminal makes it the controlling one of a new session.
_ON_TERMINAL = """
import os, sys
os.close(os.open(os.ttyname(0), os.O_RDWR))
os.execv(sys.executable, [sys.executable, "-m", "multiexplore_ros", "status", *sys.argv[1:]])
"""


class Terminal:
    def __init__(self, master: int, process: subprocess.Popen[bytes]) -> None:
        self.master, self.process = master, process
        self._shown = b""

    def type(self, keys: str) -> None:
        """What was shown before is forgotten."""
        self.shows("\0", 0.0)
        self._shown = b""
        os.write(self.master, keys.encode())

    def shows(self, text: str, timeout: float) -> bool:
        deadline = time.monotonic() + timeout
        while text.encode() not in self._shown:
            left = deadline - time.monotonic()
            if select.select([self.master], [], [], max(left, 0))[0]:
                self._shown += os.read(self.master, 65536)
            elif left <= 0:
                return False
        return True

    def last_line(self, beginning: str) -> str:
        lines = re.findall(
            re.escape(beginning) + "[^\x1b\r\n]*", self._shown.decode(errors="replace")
        )
        return lines[-1] if lines else ""


@contextlib.contextmanager
def status_screen(
    environment: Mapping[str, str], *flags: str, prefix: Sequence[str] = ()
) -> Iterator[Terminal]:
    """`prefix` is a command that runs another, such as `nsenter`."""
    master, slave = pty.openpty()
    process = subprocess.Popen(
        [*prefix, sys.executable, "-c", _ON_TERMINAL, *flags],
        stdin=slave,
        stdout=slave,
        stderr=slave,
        env={**environment, "TERM": "xterm", "COLUMNS": "100", "LINES": "50"},
        start_new_session=True,
    )
    try:
        yield Terminal(master, process)
    finally:
        process.kill()
        process.wait()
        os.close(master)
        os.close(slave)
