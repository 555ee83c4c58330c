"""Runs units on a bench: one worker for each, a deadline over it, and a safe slot and a record after it."""

import logging
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Self

from rig.bench import Fixture
from rig.errors import Aborted, InputError, StationError
from rig.interrupts import STOP_SIGNALS
from rig.record.journal import Event, Follower
from rig.record.record import Record
from rig.record.verdict import wire_trace
from rig.runner.deadline import follow
from rig.runner.job import Job, Unit
from rig.runner.messages import Order
from rig.runner.processes import PlanHost, Worker
from rig.runner.site import Site
from rig.store import Store

if TYPE_CHECKING:
    from rig.virtual import Simulator

_REPORT_LIMIT_S = 30.0
_log = logging.getLogger(__name__)


class RunAborted(Aborted):
    """Ctrl-C or SIGTERM came during a run, which is stored all the same."""

    def __init__(self, record: Record) -> None:
        super().__init__("The run was aborted.")
        self.record = record


@dataclass
class _Slot:
    busy: threading.Lock = field(default_factory=threading.Lock)
    waiting: Worker | None = None
    working: Worker | None = None
    reporting: list[Worker] = field(default_factory=list)
    abort_asked: bool = False
    asking: threading.Semaphore = field(default_factory=lambda: threading.Semaphore(0))


class Supervisor:
    """Entering checks every input, locks the slots, recovers broken runs and readies a worker a slot."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self._site = Site(job)
        self._slots = {number: _Slot() for number in job.slots}
        self._exit = ExitStack()

    def __enter__(self) -> Self:
        self.job.limits()
        with ExitStack() as stack:
            # The plan loads while the bench and the store open.
            self._host = PlanHost(self.job.folder, self.job.pytest_args)
            stack.callback(self._host.close)
            stack.enter_context(self._site)
            stack.callback(self._dismiss_workers)
            for number in self._slots:
                self.make_ready(number)
            self._exit = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._exit.close()

    @property
    def fixture(self) -> Fixture:
        return self._site.slots.fixture

    @property
    def simulator(self) -> "Simulator | None":
        return self._site.slots.simulator

    @property
    def store(self) -> Store:
        return self._site.store

    def run(self, unit: Unit, on_event: Callable[[Event], None] | None = None) -> Record:
        """Test a unit and return its stored record. Each slot may have a thread of its own.

        `on_event` sees the journal's events and must not block. InputError (a changed plan or limits file is
        wrong) and StationError mean that no run began. A record with no certificate could not be stored.
        """
        if unit.slot not in self._slots:
            raise InputError(
                f"There is no slot {unit.slot}. Choose one of: {', '.join(map(str, self._slots))}."
            )
        slot = self._slots[unit.slot]
        if not slot.busy.acquire(blocking=False):
            raise StationError(f"Slot {unit.slot} is testing another unit. Wait for its verdict.")
        try:
            slot.abort_asked = False
            with _signals_abort(lambda: self.abort(unit.slot)) as signalled:
                record = self._run(unit, slot, on_event)
        finally:
            slot.busy.release()
        if signalled:
            raise RunAborted(record)
        return record

    def abort(self, slot: int) -> None:
        """Stop the slot's run, if there is one. It still ends with the unit off and a record."""
        state = self._slots[slot]
        state.abort_asked = True
        if worker := state.working:
            worker.abort()

    def answer(self, slot: int, yes: bool | None) -> bool:
        """Answer the slot's open prompt; None says that nobody is there. False if no prompt was open."""
        state = self._slots[slot]
        worker = state.working
        if worker is None or not state.asking.acquire(blocking=False):
            return False
        worker.send(yes)
        return True

    def make_ready(self, slot: int) -> None:
        """Between runs: wait for a worker with the plan as it stands. InputError for a bad plan or limit."""
        state = self._slots[slot]
        with state.busy:
            ready, state.waiting = state.waiting, None
            state.waiting = self._host.worker(self._site.slots.locks[slot], ready=ready)
        self.job.limits()

    def make_safe(self, slot: int) -> None:
        self._site.make_safe(slot)

    def report_path(self, record: Record) -> Path:
        """The engineer's report follows the verdict; it is there by the time the supervisor has closed."""
        return self._site.report_path(record)

    def _run(self, unit: Unit, slot: _Slot, on_event: Callable[[Event], None] | None) -> Record:
        site, lock = self._site, self._site.slots.locks[unit.slot]
        ready, slot.waiting = slot.waiting, None
        worker = self._host.worker(lock, ready=ready)
        slot.reporting.append(worker)

        def tell(event: Event) -> None:
            if event["event"] == "prompt" and not event["automatic"]:
                slot.asking = threading.Semaphore(1)
            elif event["event"] == "answer":
                slot.asking = threading.Semaphore(0)
            try:
                if on_event:
                    on_event(event)
            except Exception:
                _log.exception("The display of a run failed; the run goes on.")

        try:
            with site.journal_of(unit, worker.digest) as (journal, start):
                slot.asking, slot.working = threading.Semaphore(0), worker
                if slot.abort_asked:
                    worker.abort()
                worker.send(Order(journal.path, start, self.fixture, site.broker, site.state_dir))
                events, _ = follow(worker, Follower(journal.descriptor), tell)
                slot.working = None
                record = site.finish(journal, events, unit.slot)
        except BaseException:
            slot.working = None
            worker.close()
            raise
        else:
            if record.certificate:
                worker.send((record, wire_trace(events), site.report_path(record).absolute()))
            else:
                worker.close()
            return record
        finally:
            slot.reporting = _still_at_work(slot.reporting)

    def _dismiss_workers(self) -> None:
        for slot in self._slots.values():
            if slot.waiting:
                slot.waiting.close()
            for worker in slot.reporting:
                worker.close(wait_s=_REPORT_LIMIT_S)


def _still_at_work(workers: list[Worker]) -> list[Worker]:
    """Reports yield to the next unit, but only a few may fall behind."""
    for worker in workers[:-3]:
        worker.close(wait_s=_REPORT_LIMIT_S)
    for worker in workers:
        if not worker.channel.closed and worker.channel.poll():
            worker.close()
    return [worker for worker in workers if not worker.channel.closed]


@contextmanager
def _signals_abort(abort: Callable[[], None]) -> Iterator[list[int]]:
    """In the main thread, turn signals into an orderly abort, and give those that came."""
    came: list[int] = []
    if threading.current_thread() is not threading.main_thread():
        yield came
        return

    def handler(number: int, frame: object) -> None:
        came.append(number)
        abort()

    before = {number: signal.signal(number, handler) for number in STOP_SIGNALS}
    try:
        yield came
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)
