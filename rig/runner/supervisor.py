"""Runs units on a bench: one worker for each, a deadline over it, and a safe slot and a record after it."""

import logging
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

from rig.errors import Aborted, InputError, StationError
from rig.files import failing_as
from rig.interrupts import STOP_SIGNALS
from rig.questions import Reply
from rig.record.events import Answer, Debugging, Event, Prompt
from rig.record.record import Record
from rig.record.verdict import wire_trace
from rig.runner.content import in_use
from rig.runner.deadline import follow
from rig.runner.host_process import HostProcess
from rig.runner.job import Job, Unit
from rig.runner.processes import PlanHost, Worker
from rig.runner.recorder import Recorder, recording, report_path
from rig.runner.terminal import attended, can_debug, warn_if_left_on
from rig.runner.trials import TrialRecorder, trying
from rig.text import phrase

_REPORT_LIMIT_S = 30.0
_log = logging.getLogger(__name__)


class RunAborted(Aborted):
    """Ctrl-C or SIGTERM came during a run, which is stored all the same."""

    def __init__(self, record: Record) -> None:
        super().__init__("The run was aborted.")
        self.record = record


@dataclass
class _SlotState:
    busy: threading.Lock = field(default_factory=threading.Lock)
    waiting: Worker | None = None
    working: Worker | None = None
    reporting: list[Worker] = field(default_factory=list)
    abort_asked: bool = False
    asking: threading.Semaphore = field(default_factory=lambda: threading.Semaphore(0))


class Supervisor:
    """Entering checks every input, locks the slots, recovers broken runs and forks a worker for each slot.

    A wrong clock refuses each run, but not the entering, so that a station can say so on its page.
    An engineer's report is written after its verdict, and is there by the time the supervisor has closed.
    """

    def __init__(self, job: Job, *, started: HostProcess | None = None, trial: bool = False) -> None:
        """`started` is a host for the plan that has a head start. For a `trial` there is no `store`."""
        self.job = job
        self._trial = trial
        self._recorder: Recorder | TrialRecorder
        self._started = started
        self._states = {number: _SlotState() for number in job.slots}
        self._exit = ExitStack()

    def __enter__(self) -> Self:
        self.job.limits()
        with ExitStack() as stack:
            # The plan loads while the bench and the store open.
            self._host = PlanHost(self.job.folder, self.job.pytest_args, started=self._started)
            stack.callback(self._host.close)
            if self._trial:
                self._recorder = stack.enter_context(trying(self.job))
            else:
                self._recorder = recorder = stack.enter_context(recording(self.job))
                self.store = recorder.store
                recorder.warm_up()
            self.slots = self._recorder.slots
            self.fixture, self.simulator = self.slots.fixture, self.slots.simulator
            stack.callback(self._dismiss_workers)
            for number in self._states:
                self._fork_worker(number)
            self._exit = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._exit.close()

    def run(
        self, unit: Unit, on_event: Callable[[Event], None] | None = None, *, debuggable: bool = False
    ) -> Record:
        """Test a unit and return its stored record. Each slot may have a thread of its own.

        `on_event` sees the journal's events and must not block. InputError (a changed plan or limits file is
        wrong) and StationError mean that no run began. A record with no certificate could not be stored.
        A `debuggable` run may stop in the debugger at this process's terminal, and is then a trial.
        """
        if unit.slot not in self._states:
            raise InputError(
                f"There is no slot {unit.slot}. Choose one of: {', '.join(map(str, self._states))}."
            )
        slot = self._states[unit.slot]
        if not slot.busy.acquire(blocking=False):
            raise StationError(
                phrase("Slot {slot} is testing another unit. Wait for its verdict.", slot=unit.slot)
            )
        try:
            slot.abort_asked = False
            lends_terminal = debuggable and can_debug(sys.stderr, trial=self._trial)
            with (
                in_use(self.job.folder),
                _signals_abort(lambda: self.abort(unit.slot), no_suspend=lends_terminal) as signalled,
            ):
                record = self._run(unit, slot, on_event, lends_terminal)
        finally:
            slot.busy.release()
        if signalled:
            raise RunAborted(record)
        return record

    def run_at_terminal(
        self, unit: Unit, show: Callable[[Event], None] | None = None, *, debuggable: bool = False
    ) -> Record:
        """As `run`, with the prompts put to whoever is at the terminal."""
        events: list[Event] = []
        attend = attended(partial(self.answer, unit.slot), show)

        def on_event(event: Event) -> None:
            events.append(event)
            attend(event)

        try:
            return self.run(unit, on_event, debuggable=debuggable)
        finally:
            warn_if_left_on(events)

    def abort(self, slot: int) -> None:
        """Stop the slot's run, if there is one. It still ends with the unit off and a record."""
        state = self._states[slot]
        state.abort_asked = True
        if worker := state.working:
            worker.abort()

    def answer(self, slot: int, reply: Reply) -> bool:
        """Answer the slot's open prompt; None says that nobody is there. False if no prompt was open."""
        state = self._states[slot]
        worker = state.working
        if worker is None or not state.asking.acquire(blocking=False):
            return False
        worker.send(reply)
        return True

    def make_ready(self, slot: int) -> None:
        """Between runs: wait for a worker with the plan as it stands.

        Raises what would keep `run` from beginning: InputError for a bad plan or limit, or for one that
        the line may not use; ClockFault; or another StationError for the store.
        """
        self._recorder.check_ready()
        self._fork_worker(slot)
        with in_use(self.job.folder):
            self.job.limits()
            self._recorder.check_released()

    def confirm_clock(self, by: str) -> None:
        """A person vouches for the clock, which ends a confirmable ClockFault. Any other is raised."""
        self.store.confirm_clock(by)

    def _fork_worker(self, slot: int) -> None:
        state = self._states[slot]
        with state.busy, in_use(self.job.folder):
            state.waiting = self._take_worker(slot)

    def _take_worker(self, slot: int) -> Worker:
        state = self._states[slot]
        strict = self._recorder.release() is not None
        ready, state.waiting = state.waiting, None
        with failing_as(StationError, "A test process could not be started", "Restart the station."):
            return self._host.worker(self.slots.locks[slot], ready=ready, strict=strict)

    def _run(
        self, unit: Unit, slot: _SlotState, on_event: Callable[[Event], None] | None, lends_terminal: bool
    ) -> Record:
        worker = self._take_worker(unit.slot)
        slot.reporting.append(worker)

        def tell(event: Event) -> None:
            if isinstance(event, Prompt) and not event.automatic:
                slot.asking = threading.Semaphore(1)
            elif isinstance(event, Answer):
                slot.asking = threading.Semaphore(0)
            try:
                if on_event:
                    on_event(event)
            except Exception:
                _log.exception("The display of a run failed; the run goes on.")
            if isinstance(event, Debugging):
                worker.send(True)

        try:
            with self._recorder.begin(unit, worker.digest, worker.stamp) as (order, follower):
                slot.asking, slot.working = threading.Semaphore(0), worker
                if slot.abort_asked:
                    worker.abort()
                worker.send(replace(order, lends_terminal=lends_terminal))
                if lends_terminal:
                    worker.lend_terminal()
                events, _ = follow(worker, follower, tell)
                slot.working = None
                record = self._recorder.finish(order, events)
        except BaseException:
            slot.working = None
            worker.close()
            raise
        else:
            if record.certificate or record.kind == "trial":
                worker.send((record, wire_trace(events), report_path(self.job.results.absolute(), record)))
            else:
                worker.close()
            return record
        finally:
            slot.reporting = _still_at_work(slot.reporting)

    def _dismiss_workers(self) -> None:
        for slot in self._states.values():
            if slot.waiting:
                slot.waiting.close()
            for worker in slot.reporting:
                worker.close(wait_s=_REPORT_LIMIT_S)


def _still_at_work(workers: list[Worker]) -> list[Worker]:
    """Reports are written at a low priority. Wait for the oldest, so that they cannot pile up."""
    for worker in workers[:-3]:
        worker.close(wait_s=_REPORT_LIMIT_S)
    for worker in workers:
        if not worker.channel.closed and worker.channel.poll():
            worker.close()
    return [worker for worker in workers if not worker.channel.closed]


@contextmanager
def _signals_abort(abort: Callable[[], None], *, no_suspend: bool) -> Iterator[list[int]]:
    """In the main thread, turn signals into an orderly abort, and give those that came.

    Ctrl-Z does not reach a worker, whose debugger would then take what is typed for the shell.
    """
    came: list[int] = []
    if threading.current_thread() is not threading.main_thread():
        yield came
        return

    def handler(number: int, frame: object) -> None:
        came.append(number)
        abort()

    before = {number: signal.signal(number, handler) for number in STOP_SIGNALS}
    if no_suspend:
        before[signal.SIGTSTP] = signal.signal(signal.SIGTSTP, signal.SIG_IGN)
    try:
        yield came
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)
