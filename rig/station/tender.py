"""A slot's thread: it watches the socket between runs, keeps a worker ready and takes each unit through."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing

from rig.bench import read_seated
from rig.errors import InputError, RigError, StationError
from rig.record import events as ev
from rig.record.record import Record
from rig.runner import ClockFault, Supervisor
from rig.station.late_watch import LateWatch
from rig.station.occupancy import LOOK_EVERY_S
from rig.station.rules import Refused
from rig.station.slot import StationSlot
from rig.station.ticket import Clearance, NotTested, Ticket
from rig.text import phrase

CANCELLED = "The test was cancelled before it began."
_LOOK_OVER_EVERY_S = 3.0
_HEAD_START_S = 0.005
_log = logging.getLogger(__name__)


class Tender:
    def __init__(
        self,
        slot: StationSlot,
        supervisor: Supervisor,
        saw: Callable[[StationSlot, bool], None],
        finished: Callable[[StationSlot, Ticket, Record | NotTested], None],
    ) -> None:
        self._slot, self._supervisor = slot, supervisor
        self._saw, self._finished = saw, finished
        self._switch_line = threading.RLock()
        self._safe = False
        self._closing = False
        self._due_s = 0.0
        self.looked_over = threading.Event()
        self.thread = threading.Thread(target=self._work, name=f"rig-slot-{slot.number}", daemon=True)

    def look(self) -> None:
        """Read the switch now, from any thread. During a run the bench has the line."""
        slot = self._slot
        with self._switch_line:
            if slot.socket.has_switch and not ((ticket := slot.ticket) and ticket.began):
                self._attempt("switch", self._read_switch)

    def look_over_soon(self) -> None:
        self._due_s = 0.0
        self._slot.wake.set()

    def close(self) -> None:
        self._closing = True
        self._slot.wake.set()

    def _read_switch(self) -> None:
        self._saw(self._slot, self._seated())

    def _seated(self) -> bool:
        return bool(read_seated(self._supervisor.fixture, self._slot.number))

    def _work(self) -> None:
        while self._slot.ticket or not self._closing:
            if ticket := self._slot.ticket:
                if not ticket.clearance or self._admitted(ticket, ticket.clearance):
                    self._serve(ticket)
                # Let the page send the verdict before the next worker's fork takes the processor.
                time.sleep(_HEAD_START_S)
                self._due_s = 0.0
            elif time.monotonic() >= self._due_s:
                self._look_over()
                self.looked_over.set()
                self._due_s = time.monotonic() + _LOOK_OVER_EVERY_S
            else:
                self._pause()

    def _pause(self) -> None:
        self._slot.wake.wait(LOOK_EVERY_S if self._slot.socket.has_switch else 1.0)
        self._slot.wake.clear()
        self.look()

    def _look_over(self) -> None:
        """Runs while the slot is idle, so that a changed plan or a dead worker delays no scan."""
        slot = self._slot
        if not self._safe:
            self._safe = self._attempt("safe", lambda: self._supervisor.slots.make_safe(slot.number))
        waits = self._attempt("worker", self._make_ready)
        if waits != slot.worker_waits:
            slot.worker_waits = waits
            slot.changed()

    def _make_ready(self) -> None:
        """A changed plan takes seconds to load, just when units are swapped. The switch stays watched."""
        if not self._slot.socket.has_switch:
            return self._load()
        self.look()
        with ThreadPoolExecutor(1) as loader:
            loading = loader.submit(self._load)
            while wait([loading], LOOK_EVERY_S).not_done:
                self.look()
            return loading.result()

    def _load(self) -> None:
        confirmable = False
        try:
            self._supervisor.make_ready(self._slot.number)
        except ClockFault as fault:
            confirmable = fault.confirmable
            raise
        finally:
            self._slot.clock_in_question = confirmable

    def _attempt(self, part: str, action: Callable[[], None]) -> bool:
        try:
            action()
        except Exception as error:
            self._slot.report(part, _explained(error))
            return False
        self._slot.report(part, "")
        return True

    def _admitted(self, ticket: Ticket, clearance: Clearance) -> bool:
        """Ask the plug-ins, with the switch watched meanwhile. A refusal ends the ticket."""

        def meanwhile() -> None:
            if ticket.aborted:
                raise Refused(CANCELLED)
            self.look()

        refusal = None
        try:
            clearance.ask(meanwhile)
        except Exception as error:
            refusal = error if isinstance(error, RigError) else StationError(_explained(error))
            if by_fault := not isinstance(refusal, InputError):
                _log.warning("Slot %d: %s", self._slot.number, refusal)
            self._finished(self._slot, ticket, NotTested(ticket.unit.serial, str(refusal), by_fault))
        finally:
            clearance.refusal.set_result(refusal)
        self._slot.changed()
        return refusal is None

    def _serve(self, ticket: Ticket) -> None:
        outcome: Record | NotTested = NotTested(ticket.unit.serial, CANCELLED)
        try:
            if self._await_unit(ticket):
                outcome = self._run(ticket)
        except Exception as error:
            outcome = NotTested(ticket.unit.serial, _explained(error), by_fault=True)
            if not isinstance(error, RigError):
                _log.exception("The run of %s broke.", ticket.unit.serial)
                self._safe = False
        self._finished(self._slot, ticket, outcome)

    def _await_unit(self, ticket: Ticket) -> bool:
        """Wait until the scanned unit is known to be in the socket. False if the run is called off."""
        slot = self._slot
        while not ticket.aborted:
            if "switch" in slot.problems:
                raise StationError(slot.problems["switch"])
            # Nobody watches the switch from the last look until the worker starts, so it must be waiting.
            if slot.socket.has_switch and slot.unit_is_in(ticket):
                self._make_ready()
            with self._switch_line:
                self.look()
                if "switch" not in slot.problems and slot.begin(ticket, time.monotonic()):
                    return True
            self._pause()
        return False

    def _run(self, ticket: Ticket) -> Record:
        slot, watch = self._slot, LateWatch(self._seated, ticket.late_looks)

        def on_event(event: ev.Event) -> None:
            if isinstance(event, ev.RunBegan) and ticket.aborted:
                # The supervisor forgets an abort that came before its run.
                self._supervisor.abort(slot.number)
            if isinstance(event, ev.RunEnded) and event.safe and slot.socket.has_switch:
                watch.begin()  # The bench has let go of the line.
            if not isinstance(event, ev.Traced | ev.Plotted):
                slot.follow(ticket, event)

        if simulator := self._supervisor.simulator:
            simulator.seat(slot.number, seed=ticket.seed, defects=ticket.defects)
        slot.worker_waits = False
        slot.changed()
        with closing(watch):
            return self._supervisor.run(ticket.unit, on_event)


def _explained(error: Exception) -> str:
    if isinstance(error, RigError):
        return str(error)
    return phrase("The station's software failed: {error!r}.", error=error)
