"""Starting the plan's host. This file imports little, so that `rig run` can start the host before all else.

The host takes seconds to load on a Pi, and needs to be told its plan only when that is nearly done.
"""

import os
import socket
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

TRIAL_OPTIONS = frozenset(["--rig-trial", "--pdb", "--trace"])
"""Each of these arguments for pytest makes a run a trial."""
# `python -m`, but with the garbage collector off until the host has loaded: there is next to nothing to find.
_PROGRAM = "import gc, runpy; gc.disable(); runpy.run_module('rig.plugin.host', run_name='__main__')"


def wants_progress(pytest_args: Sequence[str]) -> bool:
    """Whether pytest's own progress is wanted: only by someone who gives it other arguments."""
    return not TRIAL_OPTIONS.issuperset(pytest_args)


class HostProcess:
    def __init__(self, *, talks: bool = False, virtual: Path | None = None) -> None:
        """pytest's own progress shows only if it `talks`, and never on standard output.

        `virtual` is the scratch folder of a line on virtual time, whose workers leave without tidying.
        """
        self._output = tempfile.TemporaryFile()  # noqa: SIM115 (closed in close)
        self.control, theirs = socket.socketpair()
        with theirs:
            command = [sys.executable, "-P", "-c", _PROGRAM, str(theirs.fileno())]
            self.process = subprocess.Popen(
                [*command, "virtual-time" if virtual else "real-time"],
                stdin=subprocess.DEVNULL,
                env={**os.environ, "PYTHONOPTIMIZE": "", **({"TMPDIR": str(virtual)} if virtual else {})},
                stdout=2 if talks else subprocess.DEVNULL,
                stderr=self._output,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )

    def collect(self, folder: Path, pytest_args: Sequence[str]) -> None:
        """Name the plan, once. If the host is dead, that shows when its answer is read."""
        from multiprocessing.connection import Connection

        with Connection(os.dup(self.control.fileno())) as order, suppress(OSError):
            order.send((folder, list(pytest_args)))

    def complaint(self) -> str:
        """The beginning of what it wrote to standard error."""
        self._output.seek(0)
        return self._output.read(4000).decode(errors="replace").strip()

    def close(self) -> None:
        """Workers that are under way live on."""
        self.control.close()
        self.process.kill()
        self.process.wait()
        self._output.close()
