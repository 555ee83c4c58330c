"""The process that collects a plan once and forks a worker for each unit.

It has one thread and opens no device or database, so a fork of it is safe. It ends with its control socket.
"""

import gc
import os
import signal
import socket
import sys
from multiprocessing.connection import Connection

import pytest

# pytest would compile these anew at every start, to rewrite their asserts, unless they are loaded already.
import pytest_html.fixtures
import pytest_html.plugin  # noqa: F401
import pytest_metadata.plugin  # noqa: F401

from rig.bench.instruments import warm_up
from rig.errors import InputError
from rig.interrupts import STOP_SIGNALS
from rig.modules import models
from rig.plugin.paths import by_variable
from rig.plugin.report import warm_up_report
from rig.plugin.sequencer import Sequencer
from rig.plugin.unused_plugins import shed_plugins
from rig.plugin.worker import work
from rig.runner.host_process import wants_progress
from rig.runner.order import build_events

_LOADED = ("rig.plugin", "pytest_metadata.plugin", "pytest_html.plugin", "pytest_html.fixtures")
_LEFT_OUT = ("cacheprovider", "stepwise", "faulthandler", "doctest", "pastebin")


class _Forker:
    def __init__(self, control: socket.socket, sequencer: Sequencer, *, quiet: bool, reported: bool) -> None:
        self._control = control
        self._quiet = quiet
        self._reported = reported
        self._sequencer = sequencer

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        """Returns in the host when it is told to end, and in each worker once its unit is done."""
        report = Connection(os.dup(self._control.fileno()))
        with report:
            try:
                self._sequencer.collected(session)
            except InputError as error:
                report.send(str(error))
                return True
            report.send(None)
        if self._quiet:
            shed_plugins(session)
        if not self._reported:
            # Nobody will read a traceback, and pytest is slow to make one.
            session.config.option.tbstyle = "no"
        # Workers share this memory until it is written to, so keep the garbage collector off it.
        gc.freeze()
        gc.enable()
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)
        signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        forks = 0
        while descriptors := socket.recv_fds(self._control, 1, 3)[1]:
            forks += 1
            # From the second worker on, since a single `rig run` can compile the templates after its verdict.
            if forks == 2 and self._reported:
                warm_up_report()
                gc.freeze()
            for descriptor in descriptors:
                os.set_inheritable(descriptor, False)
            if os.fork() == 0:
                self._control.close()
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                work(session, self._sequencer, *descriptors)
                return True
            for descriptor in descriptors:
                os.close(descriptor)
        os._exit(0)


def main(control: int, virtual_time: bool) -> None:
    # Import and build here once what every worker would otherwise do while its unit waits.
    warm_up(visa=not virtual_time)
    build_events()
    if virtual_time:
        import rig.virtual  # noqa: F401
    with Connection(os.dup(control)) as order:
        try:
            folder, extra = order.recv()
        except EOFError:
            return
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    # Cached bytecode is judged by whole seconds, so a quick edit of a plan could go unseen.
    sys.dont_write_bytecode = True
    sys.path.append(str(folder))
    models()  # Reads the entry points once for all workers, now that the search path is complete.
    sequencer = Sequencer(folder)
    quiet = not wants_progress(extra)
    forker = _Forker(socket.socket(fileno=control), sequencer, quiet=quiet, reported=not virtual_time)
    pytest.main(
        [
            str(folder),
            *(
                "-c",
                os.devnull,
                f"--rootdir={by_variable('RIG_PLANS_FOLDER', folder)}",
                f"--confcutdir={folder}",
            ),
            *("--import-mode=importlib", "--capture=sys", "--tb=short", "-q"),
            *(f"-p{name}" for name in _LOADED),
            "-Wignore:Module already imported:pytest.PytestAssertRewriteWarning",
            *(f"-pno:{name}" for name in _LEFT_OUT),
            *extra,
        ],
        plugins=[sequencer, forker],
    )
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(0)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2] == "virtual-time")
