"""Stopping a plan in pdb: at a `breakpoint()`, and with --pdb at a failed reading or an exception.

pytest's own debugger is replaced. It knows nothing of time limits, and it swallows Ctrl-C and SIGTERM.
"""

import os
import pdb
import sys
import threading
import traceback
from collections.abc import Container, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FrameType, TracebackType
from typing import Any

import pytest

from rig.bench.seat import LOOK_EVERY_S
from rig.errors import Aborted, StationError
from rig.plugin.asserts import only_repeats_a_reading
from rig.plugin.console import Console, end_input
from rig.plugin.run import Run
from rig.plugin.watch import STOPPED
from rig.record import events as ev
from rig.record.judge import with_readings
from rig.record.record import Outcome, Sample
from rig.record.wording import finding

_NOBODY = "it calls `breakpoint()`, and nobody is at a terminal to debug it"
_OUTSIDE_A_RUN = "`breakpoint()` works only inside a test or a fixture"


class Debugger:
    """Stands in for `breakpoint()` from the start of the session, and can stop only while `serving`."""

    def __init__(self, config: pytest.Config) -> None:
        self._config = config
        self._stops: _Stops | None = None
        self._on_failure = bool(config.getoption("usepdb", False))
        self._at_each_test = bool(config.getoption("trace", False))
        config.option.trace = False
        for name in ("pdbinvoke", "pdbtrace"):
            config.pluginmanager.unregister(name=name)
        patch = pytest.MonkeyPatch()
        config.add_cleanup(patch.undo)
        patch.setattr(pdb, "set_trace", self._breakpoint)
        patch.setattr(pytest, "set_trace", self._breakpoint)
        if os.environ.get("PYTHONBREAKPOINT") != "0":
            patch.setattr(sys, "breakpointhook", self._breakpoint)
        self._refusal = _OUTSIDE_A_RUN

    @contextmanager
    def serving(self, run: Run, console: Console | None, plan_code: Container[Path]) -> Iterator[None]:
        """With no console, as on a station, nothing stops: a `breakpoint()` is then a bug in the plan."""
        self._refusal = _NOBODY
        self._stops = _Stops(run, console, self._config, plan_code) if console else None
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
        if not self._stops or threading.current_thread() is not threading.main_thread():
            raise RuntimeError(self._refusal)
        caller = sys._getframe(1)
        self._stops.step_on(caller, f"Stopped at {_place(caller, caller.f_lineno)}: breakpoint()")


class _Stops:
    """When one run stops, and what is suspended meanwhile."""

    def __init__(self, run: Run, console: Console, config: pytest.Config, plan_code: Container[Path]) -> None:
        self._run, self._console, self._config, self._plan_code = run, console, config, plan_code
        self._pdb: _Pdb | None = None
        self._why = ""
        self._stopped = False
        self._shown: Sample | None = None
        self._breakpoint_in: FrameType | None = None

    @property
    def ending(self) -> bool:
        return self._run.watch.stop_asked

    def step_on(self, frame: FrameType, why: str) -> None:
        """Stop at the plan's next line."""
        if self._may_stop():
            self._why, self._breakpoint_in = why, frame if why else None
            self._debugger().set_trace(frame)

    def at_reading(self, name: str, sample: Sample) -> None:
        """Stop at once, since a procedure that has taken the reading may go on to change the unit's state."""
        if sample.outcome not in (Outcome.FAIL, Outcome.ERROR) or not self._may_stop():
            return
        frames = [frame for frame, _ in traceback.walk_stack(sys._getframe())]
        frame = next(filter(self.in_plan, frames), frames[0])
        found = finding(with_readings(self._run.tally.limits[name], [sample]))
        self._why, self._shown = f"Stopped at {_place(frame, frame.f_lineno)}: {found}", sample
        # This may be reached by stepping, and the debugger must not trace itself.
        sys.settrace(None)
        debugger = self._debugger()
        debugger.reset()
        debugger.botframe = frames[-1]
        debugger.interaction(frame, None)
        if debugger.stoplineno != -1 or debugger.breaks:
            for each in frames:
                each.f_trace = debugger.trace_dispatch
            sys.settrace(debugger.trace_dispatch)

    def post_mortem(self, error: BaseException) -> None:
        """It never raises, so that pytest still tears the plan's fixtures down."""
        if not self._may_stop() or self._only_repeats_a_stop(error):
            return
        places = list(traceback.walk_tb(error.__traceback__))
        place = next((each for each in reversed(places) if self.in_plan(each[0])), places[-1])
        said = str(error).strip().partition("\n")[0]
        self._why = f"Stopped at {_place(*place)}: {type(error).__name__}: {said}".removesuffix(": ")
        sys.settrace(None)
        with suppress(Aborted):
            self._debugger().reset()
            self._debugger().interaction(None, error.__traceback__)

    def end(self) -> None:
        if self._pdb:
            self._pdb.clear_all_breaks()
            sys.settrace(None)

    def in_plan(self, frame: FrameType) -> bool:
        return Path(frame.f_globals.get("__file__") or "").resolve() in self._plan_code

    def steps_through(self, frame: FrameType) -> bool:
        """The plan's code and what it calls, but not pytest and the station's bookkeeping."""
        for each, _ in traceback.walk_stack(frame):
            if str(each.f_globals.get("__name__")).startswith(("rig.plugin.", "_pytest.", "bdb", "pdb")):
                break
            if each is self._breakpoint_in or self.in_plan(each):
                return True
        return False

    @contextmanager
    def stop(self, debugger: "_Pdb") -> Iterator[None]:
        """Raises Aborted unless the person lets the run go on."""
        run, why, self._why = self._run, self._why, ""
        self._stopped = True
        try:
            with run.watch.paused():
                # On disk before the stop, so that not even a power cut leaves a production run to recover.
                run.log.add(ev.Debugging(text=why))
                run.log.sync()
                if run.log.failure:
                    raise run.log.failure
                with self._console.attached(self._config):
                    self._console.announce(why)
                    with run.watch.ticking(LOOK_EVERY_S, lambda: self._look(debugger)):
                        yield
        finally:
            self._stopped = False
            run.log.add(ev.Resumed())
        if debugger.quitting or self.ending:
            run.watch.stop_asked = True
            raise debugger.broken_off_by or Aborted(STOPPED)

    def _look(self, debugger: "_Pdb") -> None:
        if self.ending:
            end_input()
        elif debugger.at_prompt:
            self._run.hardware.watch_seat()

    def _may_stop(self) -> bool:
        return not (self._stopped or self.ending) and threading.current_thread() is threading.main_thread()

    def _only_repeats_a_stop(self, error: BaseException) -> bool:
        shown = self._shown
        if shown is None or shown.step != self._run.step.name:
            return False
        return only_repeats_a_reading(error) or (shown.value is None and shown.detail == str(error))

    def _debugger(self) -> "_Pdb":
        """One for the whole run, so that it keeps its breakpoints."""
        self._pdb = self._pdb or _Pdb(self)
        return self._pdb


class _Pdb(pdb.Pdb):
    def __init__(self, stops: _Stops) -> None:
        super().__init__(nosigint=True)
        self._stops = stops
        self.at_prompt = False
        self.broken_off_by: BaseException | None = None

    def interaction(self, frame: FrameType | None, traceback: Any) -> None:
        with self._stops.stop(self):
            self.stdin, self.stdout = sys.stdin, sys.stdout
            super().interaction(frame, traceback)

    def cmdloop(self, intro: object = None) -> None:
        """Ctrl-C ends the run, as it does everywhere else. So does a lifted unit or a lost bench."""
        try:
            self.at_prompt = True
            if not self._stops.ending:
                super().cmdloop(intro)
        except (Aborted, StationError) as error:
            self.message("")
            self.quitting, self.broken_off_by = True, error
        finally:
            self.at_prompt = False

    def precmd(self, line: str) -> str:
        self.at_prompt = False
        return super().precmd(line)

    def postcmd(self, stop: bool, line: str) -> bool:
        self.at_prompt = True
        return stop or self._stops.ending

    def do_quit(self, arg: str) -> bool:
        self.quitting = True
        return True

    do_q = do_exit = do_EOF = do_quit

    def stop_here(self, frame: FrameType) -> bool:
        return super().stop_here(frame) and self._stops.steps_through(frame)

    def get_stack(
        self, f: FrameType | None, t: TracebackType | None
    ) -> tuple[list[tuple[FrameType, int]], int]:
        """Without pytest's frames. After an exception, the plan's innermost frame is the current one."""
        stack, current = super().get_stack(f, t)
        own = [at for at, (frame, _) in enumerate(stack) if self._stops.in_plan(frame)]
        if not own or own[0] > current:
            return stack, current
        return stack[own[0] :], (current if f else own[-1]) - own[0]


def _place(frame: FrameType, line: int) -> str:
    return f"{Path(frame.f_code.co_filename).name}:{line}"
