"""Single key presses from a terminal. Pasted text, and keys such as the arrows, are none."""

from __future__ import annotations

import contextlib
import os
import re
import select
import signal
import sys
import time
from collections.abc import Iterator

_PASTE = rb"\x1b\[200~"
_SEQUENCE = re.compile(
    _PASTE
    + rb".*?\x1b\[201~|(?!"
    + _PASTE
    + rb")\x1b+(\[\[?[ -?]*[^ -?[]|O[0-9;]*[^0-9;]|[^[O\x1b])",
    re.DOTALL,
)
_MARK_PASTES, _STOP_MARKING = b"\x1b[?2004h", b"\x1b[?2004l"
_SEQUENCE_TIME = 0.5  # s within which the rest of an escape sequence comes


class Keyboard:
    def __init__(self, terminal: int) -> None:
        self._terminal = terminal
        self._unfinished, self._heard_at = b"", 0.0

    def pressed(self, timeout: float) -> str:
        """The next keys, or none after `timeout` seconds. Raises EOFError after a hang-up."""
        if not select.select([self._terminal], [], [], timeout)[0]:
            return ""
        if not (typed := os.read(self._terminal, 65536)):
            raise EOFError
        if time.monotonic() > self._heard_at + _SEQUENCE_TIME:
            self._unfinished = b""
        self._heard_at = time.monotonic()
        text, keys = self._unfinished + typed, b""
        while True:
            plain, escape, rest = text.partition(b"\x1b")
            keys, text = keys + plain, escape + rest
            if not (sequence := _SEQUENCE.match(text)):
                break
            text = text[sequence.end() :]
        self._unfinished = text
        # A terminal that does not mark a paste gives it away by several letters at once.
        return keys.decode("ascii", "ignore") if len(set(keys)) == 1 else ""


@contextlib.contextmanager
def keyboard() -> Iterator[Keyboard | None]:
    """That of standard input, if this is its foreground job. What was typed ahead is dropped."""
    try:
        import termios

        terminal = sys.stdin.fileno()
        before, mode = termios.tcgetattr(terminal), termios.tcgetattr(terminal)
        ours = os.tcgetpgrp(terminal) == os.getpgrp()
    except Exception:  # termios.error has no other base, and Windows has no termios
        ours = False
    if not ours:
        yield None
        return
    mode[0] &= ~termios.IXON
    mode[3] &= ~(termios.ECHO | termios.ICANON)
    mode[6][termios.VMIN], mode[6][termios.VTIME] = 1, 0
    mode[6][termios.VSUSP] = os.fpathconf(terminal, "PC_VDISABLE")  # a shell would reset the mode
    handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        termios.tcsetattr(terminal, termios.TCSAFLUSH, mode)
        os.write(sys.stdout.fileno(), _MARK_PASTES)
        yield Keyboard(terminal)
    finally:
        signal.signal(signal.SIGTERM, handler)
        with contextlib.suppress(OSError, termios.error):
            termios.tcsetattr(terminal, termios.TCSAFLUSH, before)
            os.write(sys.stdout.fileno(), _STOP_MARKING)
