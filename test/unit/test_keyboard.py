"""Only a key that is pressed on purpose may command a fleet."""

import os

import pytest

from multiexplore_ros.commands._keyboard import Keyboard


@pytest.mark.parametrize(
    "reads, keys",
    [
        ([b"H", b"XX"], "HXX"),
        ([b"\x1b[H", b"\x1b[B", b"\x1bOR", b"\x1b[1;2R", b"\x1b[[B", b"\x1bL", b"L"], "L"),
        ([b"\x1b", b"[", b"1;5", b"H", b"B"], "B"),  # over a slow line
        ([b"\x1b[B\x1b[BH"], "H"),
        ([b"\x1b[200~L\x1b[201~", b"\x1b[200~", b"X", b"X\n", b"\x1b[201~", b"H"], "H"),
        ([b"export ROS_LOG_DIR=XX\n", "é".encode()], ""),
    ],
)
def test_arrows_function_keys_and_pasted_text_are_no_keys(reads, keys):
    source, sink = os.pipe()
    with open(source), open(sink, "wb", buffering=0) as terminal:
        board = Keyboard(source)
        assert "".join(terminal.write(typed) and board.pressed(1) for typed in reads) == keys
        assert board.pressed(0) == ""
        terminal.close()
        with pytest.raises(EOFError):
            board.pressed(1)
