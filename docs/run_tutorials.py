"""Runs the tutorials, and pastes today's output into them: `python docs/run_tutorials.py`.

test/integration/test_tutorials.py runs the same steps, and compares instead. In a tutorial:

- A `console` block holds commands, each after `$ `, and what they print.
- Any other block whose first line is `# NAME.yaml` or `# NAME.py` is saved as that file.
- A command with `--stay` runs on while the later ones do, as in a terminal of its own.
- An `sh` block is not run. Its first line is a comment that says what it needs.
"""

from __future__ import annotations

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

DOCS = Path(__file__).parent
TUTORIALS = ("first-mission.md", "first-flight.md", "first-policy.md")
PICTURES = {"run/flight.gif": "office.gif"}  # what a tutorial draws, and its name in images/
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
_FILE = re.compile(r"# (\w+\.(?:yaml|py))\n")
_COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
_PROGRESS = re.compile(r"^\d+/\d+ .*\n", re.MULTILINE)  # a terminal shows a bar instead
_NUMBER = re.compile(r"(\d+(?: of |/)\d+)|(?<![\w.])\d+(?:\.\d+)?(?:e[-+]\d+)?")
_DOMAIN = re.compile(r" --domain \d+")
_SHOWN_DOMAIN = " --domain 17"
_STAYS, _BEGUN = "--stay", "the mission begins"
_PATIENCE = 600  # s


@dataclass
class Step:
    command: str
    shown: str
    span: tuple[int, int]  # of `shown`, in the page
    printed: str = ""
    status: int = 0

    @property
    def expected_status(self) -> int:
        """As the output on the page implies."""
        if self.shown.startswith("multiexplore: "):
            return 2
        return int(bool(re.search("^FAIL", self.shown, re.MULTILINE)))


def stable(output: str) -> list[str]:
    """Its lines, without what may vary: order, spacing, and numbers but for those in `2 of 3`."""
    masked = _NUMBER.sub(lambda number: number[1] or "#", re.sub("─+", "─", output))
    return sorted(" ".join(line.split()) for line in masked.splitlines())


def follow(page: str, folder: Path) -> list[Step]:
    """Do in `folder` what a tutorial says, but let `fly` choose a ROS domain that is free.

    A command that shows output, and ends with another status than that implies, is an error.
    """
    domain = ""
    steps: list[Step] = []
    with contextlib.ExitStack() as terminals:
        for block in BLOCK.finditer(page):
            if name := _FILE.match(block[2]):
                (folder / name[1]).write_text(block[2], encoding="utf-8")
            if block[1] != "console":
                continue
            for found in _COMMAND.finditer(page, *block.span(2)):
                exports = [step.command for step in steps if step.command.startswith("export ")]
                step = Step(found[1], found[2], found.span(2))
                steps.append(step)
                script = _DOMAIN.sub(domain, "\n".join([*exports, step.command]))
                if _STAYS in step.command:
                    terminals.enter_context(_running(step, script, folder))
                    domain = "".join(_DOMAIN.findall(step.printed))
                    if not domain:
                        raise RuntimeError(f"{step.command}\nhas not begun:\n{step.printed}")
                    continue
                with _running(step, script, folder):
                    pass
                if step.shown and step.status != step.expected_status:
                    raise RuntimeError(f"{script}\nexited with {step.status}:\n{step.printed}")
    return steps


@contextlib.contextmanager
def _running(step: Step, script: str, folder: Path) -> Iterator[None]:
    """Enters once the command has ended or its mission has begun, and leaves once it has ended."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    with subprocess.Popen(
        ["timeout", str(_PATIENCE), "bash", "-c", script],
        cwd=folder,
        env=os.environ | {"PATH": path, "PYTHONUNBUFFERED": "1", "PYTHONUTF8": "1"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        start_new_session=True,
    ) as process:
        assert process.stdout is not None
        try:
            while _BEGUN not in step.printed and (line := process.stdout.readline()):
                step.printed += line
            yield
            step.printed += process.stdout.read()
        except BaseException:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGTERM)
            raise
    step.status = process.returncode
    printed = _DOMAIN.sub(_SHOWN_DOMAIN, _PROGRESS.sub("", step.printed))
    step.printed = "".join(line.rstrip() + "\n" for line in printed.splitlines())


def refresh(name: str) -> None:
    """Rewrite a tutorial's output and pictures, and say where more than numbers has changed."""
    page = (DOCS / name).read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        steps = follow(page, Path(folder))
        for drawn, kept in PICTURES.items():
            if Path(folder, drawn).is_file():
                shutil.copyfile(Path(folder, drawn), DOCS / "images" / kept)
    for step in reversed(steps):
        page = page[: step.span[0]] + step.printed + page[step.span[1] :]
        if stable(step.printed) != stable(step.shown):
            print(f"{name}: check that the text still fits the output of: {step.command}")
    (DOCS / name).write_text(page, encoding="utf-8")


if __name__ == "__main__":
    for tutorial in sys.argv[1:] or TUTORIALS:
        refresh(Path(tutorial).name)
