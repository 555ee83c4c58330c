"""An engineer at a real pseudo-terminal, with `rig run` or plain pytest."""

import os
import pty
import select
import subprocess
import sys
import termios
import time
from contextlib import contextmanager, suppress

from tests.support import rig_command

PATIENCE_S = 60


def command(how, fixture, *more):
    """For the plans in `plans`. `more` is written as for `rig run`."""
    if how == "rig run":
        unit = ("--model", "sum1356m", "--serial", "A1", "--fixture", fixture)
        return rig_command("run", *unit, "--testplans", "plans", *more)
    unit = ("--rig-model=sum1356m", "--rig-serial=A1", f"--rig-fixture={fixture}")
    more = [each.replace("--trial", "--rig-trial") for each in more if each != "--"]
    return [sys.executable, "-m", "pytest", "-pno:cacheprovider", "plans", *unit, *more]


def left_behind(folder):
    """The files in the results folder, but for the cards' wear."""
    paths = (
        path.relative_to(folder / "results") for path in (folder / "results").rglob("*") if path.is_file()
    )
    return sorted(str(path) for path in paths if path.parts[0] != "cards")


class Desk:
    def __init__(self, process, keyboard):
        self.process, self.keyboard, self.screen, self._seen = process, keyboard, "", 0

    def sees(self, text):
        """What was printed since the last look, up to and with this text."""
        deadline = time.monotonic() + PATIENCE_S
        while (at := self.screen.find(text, self._seen)) < 0:
            assert time.monotonic() < deadline, self.screen
            assert self._read(), self.screen
        before, self._seen = self._seen, at + len(text)
        return self.screen[before : self._seen]

    def types(self, keys):
        os.write(self.keyboard, keys.encode())

    def asks(self, line):
        self.types(f"{line}\n")
        return self.sees("(Pdb) ")

    def closes(self):
        os.close(self.keyboard)
        self.keyboard = None

    def ends(self):
        deadline = time.monotonic() + PATIENCE_S
        while self.keyboard and self._read():
            assert time.monotonic() < deadline, self.screen
        return self.process.wait(PATIENCE_S)

    @property
    def echoes(self):
        return bool(termios.tcgetattr(self.keyboard)[3] & termios.ECHO)

    def _read(self):
        with suppress(OSError):
            if select.select([self.keyboard], [], [], 1)[0]:
                self.screen += os.read(self.keyboard, 65536).decode(errors="replace")
            return True
        return False


@contextmanager
def desk(folder, arguments):
    keyboard, terminal = pty.openpty()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    env = {**os.environ, "NO_COLOR": "1", "TERM": "dumb", "HOME": str(folder)}
    start = ["env", "--default-signal=INT,HUP", "setsid", "--ctty", *map(str, arguments)]
    with subprocess.Popen(start, cwd=folder, env=env, **streams) as process:
        os.close(terminal)
        at = Desk(process, keyboard)
        try:
            yield at
        finally:
            process.kill()
            if at.keyboard:
                at.closes()
