"""One run in pdb: when it stops, what is suspended meanwhile, and how each way out ends it."""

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


class Stops:
    def __init__(self, run: Run, console: Console, config: pytest.Config, plan_code: Container[Path]) -> None:
        self._run, self._console, self._config, self._plan_code = run, console, config, plan_code
        self._pdb: PlanPdb | None = None
        self._why = ""
        self._stopped = False
        self._shown: dict[tuple[str, str], Sample] = {}
        """The last failed reading, by step and measurement. A sweep may have hundreds, and stops once."""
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
        shown_before = (sample.step, name) in self._shown
        self._shown[sample.step, name] = sample
        if shown_before:
            return
        frames = [frame for frame, _ in traceback.walk_stack(sys._getframe())]
        frame = next(filter(self.in_plan, frames), frames[0])
        found = finding(with_readings(self._run.tally.limits[name], [sample]))
        self._why = f"Stopped at {place_of(frame, frame.f_lineno)}: {found}"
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
        self._why = f"Stopped at {place_of(*place)}: {type(error).__name__}: {said}".removesuffix(": ")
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
    def stop(self, debugger: "PlanPdb") -> Iterator[None]:
        """Raises Aborted unless the person lets the run go on."""
        run, why, self._why = self._run, self._run.log.secrets.hide(self._why), ""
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

    def _look(self, debugger: "PlanPdb") -> None:
        if self.ending:
            end_input()
        elif debugger.at_prompt:
            self._run.hardware.watch_seat()

    def _may_stop(self) -> bool:
        return not (self._stopped or self.ending) and threading.current_thread() is threading.main_thread()

    def _only_repeats_a_stop(self, error: BaseException) -> bool:
        shown = [sample for sample in self._shown.values() if sample.step == self._run.step.name]
        told = any(sample.value is None and sample.detail == str(error) for sample in shown)
        return told or (bool(shown) and only_repeats_a_reading(error))

    def _debugger(self) -> "PlanPdb":
        """One for the whole run, so that it keeps its breakpoints."""
        self._pdb = self._pdb or PlanPdb(self)
        return self._pdb


class PlanPdb(pdb.Pdb):
    def __init__(self, stops: Stops) -> None:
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


def place_of(frame: FrameType, line: int) -> str:
    return f"{Path(frame.f_code.co_filename).name}:{line}"
