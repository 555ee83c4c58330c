"""Stopping a plan in pdb: at a `breakpoint()`, and with --pdb at a failed reading or an exception.

pytest's own debugger is replaced. It knows nothing of time limits, and it swallows Ctrl-C and SIGTERM.
"""

import bdb
import os
import pdb
import sys
import threading
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType

import pytest

from rig.plugin.console import Console
from rig.plugin.run import Run
from rig.plugin.stops import PlanPdb, Stops, place_of

_NOBODY = "it calls `breakpoint()`, and nobody is at a terminal to debug it"
_OUTSIDE_A_RUN = "`breakpoint()` works only inside a test or a fixture"


def under_an_editors_debugger() -> bool:
    """That of VS Code or PyCharm, whose stops cannot be seen from here."""
    return "pydevd" in sys.modules


class Debugger:
    """Stands in for `breakpoint()` from the start of the session, and can stop only while `serving`."""

    def __init__(self, config: pytest.Config) -> None:
        self._config = config
        self._stops: Stops | None = None
        self._on_failure = bool(config.getoption("usepdb", False))
        self._at_each_test = bool(config.getoption("trace", False))
        config.option.trace = False
        for name in ("pdbinvoke", "pdbtrace"):
            config.pluginmanager.unregister(name=name)
        patch = pytest.MonkeyPatch()
        config.add_cleanup(patch.undo)
        patch.setattr(pdb, "set_trace", self._breakpoint)
        patch.setattr(pytest, "set_trace", self._breakpoint)
        patch.setattr(bdb.Bdb, "set_trace", self._for_every_debugger(bdb.Bdb.set_trace))
        if os.environ.get("PYTHONBREAKPOINT") != "0" and not under_an_editors_debugger():
            patch.setattr(sys, "breakpointhook", self._breakpoint)
        self._refusal = _OUTSIDE_A_RUN

    @contextmanager
    def serving(self, run: Run, console: Console | None, plan_code: Container[Path]) -> Iterator[None]:
        """With no console, as on a station, nothing stops: a `breakpoint()` is then a bug in the plan."""
        self._refusal = _NOBODY
        self._stops = Stops(run, console, self._config, plan_code) if console else None
        if self._stops and self._on_failure:
            run.tally.on_reading = self._stops.at_reading
        try:
            yield
        finally:
            if self._stops:
                self._stops.end()
            self._stops, self._refusal = None, _OUTSIDE_A_RUN

    def before_test(self) -> None:
        if self._stops and self._at_each_test:
            self._stops.step_on(sys._getframe(), "")

    def after_exception(self, error: BaseException) -> None:
        if self._stops and self._on_failure:
            self._stops.post_mortem(error)

    def _breakpoint(self, *arguments: object, **named: object) -> None:
        self._stop_in(sys._getframe(1))

    def _for_every_debugger(self, set_trace: Callable[..., None]) -> Callable[..., None]:
        """A plan may start one of its own, such as ipdb, and the run would not know that it had stopped."""

        def ours(debugger: bdb.Bdb, frame: FrameType | None = None) -> None:
            if isinstance(debugger, PlanPdb):
                set_trace(debugger, frame)
            else:
                self._stop_in(frame or sys._getframe(1))

        return ours

    def _stop_in(self, caller: FrameType) -> None:
        if not self._stops or threading.current_thread() is not threading.main_thread():
            raise RuntimeError(self._refusal)
        self._stops.step_on(caller, f"Stopped at {place_of(caller, caller.f_lineno)}: breakpoint()")
