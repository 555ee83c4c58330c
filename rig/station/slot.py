"""One slot of the station: a thread that watches its socket between runs and takes each unit through."""

import logging
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait

from rig.bench import read_seated
from rig.errors import RigError, StationError
from rig.record import events as ev
from rig.record.record import Record
from rig.runner import Supervisor
from rig.station.occupancy import LOOK_EVERY_S, Occupancy
from rig.station.rules import Refused, Rules
from rig.station.ticket import NotTested, Ticket
from rig.text import phrase

CANCELLED = "The test was cancelled before it began."
_LOOK_OVER_EVERY_S = 3.0
_HEAD_START_S = 0.005
_log = logging.getLogger(__name__)


class StationSlot:
    """`ticket` and `shown` change only under the station's lock, and `changed` follows every change."""

    def __init__(
        self,
        number: int,
        supervisor: Supervisor,
        rules: Rules,
        lock: "threading.RLock",
        changed: Callable[[], None],
        finished: Callable[[Ticket, Record | NotTested], None],
        unscanned_units: Callable[[], int],
    ) -> None:
        self.number = number
        self._supervisor, self._rules, self._lock = supervisor, rules, lock
        self._changed, self._finished, self._unscanned_units = changed, finished, unscanned_units
        config = supervisor.fixture.slot(number)
        wired = config.lines.wired()
        self.powered_by_hand = config.supply is None and "power" not in wired
        self.has_start = "start" in wired
        self.has_panel = bool({"start", "lamp_pass", "lamp_fail"} & set(wired))
        # On the fixture `virtual` the station itself puts a new unit in for each scan.
        self._by_hand = supervisor.simulator is None
        self._guards_change = self._by_hand and supervisor.job.settings.line.require_unit_change
        self.socket = Occupancy(self._by_hand and "seated" in wired, rules.last_serial(number))
        rules.stop(number)
        self.ticket: Ticket | None = None
        self.shown: Record | NotTested | None = None
        """The outcome of the last scan, until the next."""
        self.warnings: tuple[str, ...] = ()
        self.problems: dict[str, str] = {}
        self.free_since = 0.0
        self._worker_waits = False
        self._safe = False
        self._closing = False
        self._wake = threading.Event()
        self.looked_over = threading.Event()
        self.thread = threading.Thread(target=self._work, name=f"rig-slot-{number}", daemon=True)

    @property
    def state(self) -> str:
        if ticket := self.ticket:
            return "waiting" if ticket.prompt else "running"
        if self._rules.stop(self.number):
            return "stopped"
        if self.problems.keys() - {"panel"}:
            return "fault"
        return "ready" if self._worker_waits and not self._closing else "preparing"

    def check_unit(self, serial: str, others: Iterable["StationSlot"]) -> None:
        if not self._guards_change:
            return
        if self.socket.changed_for(serial) == "no":
            raise Refused("The unit tested last is still in the socket. Change the unit, and scan again.")
        if any(other.socket.holds(serial) for other in others):
            raise Refused("The unit with this serial number is still in another slot. Check the label.")

    def forget(self, serial: str) -> None:
        """The unit was moved to another slot, so this slot's verdict for it is out of date.

        A reference unit's verdict stays: it is about the slot, and not about the unit.
        """
        shown = self.shown
        if isinstance(shown, Record):
            stale = shown.serial == serial and shown.kind != "reference"
        else:
            stale = shown is not None and shown.scanned == serial
        if stale:
            self.shown, self.warnings = None, ()

    def take(self, ticket: Ticket) -> None:
        self.ticket, self.shown, self.warnings = ticket, None, ticket.warnings
        self._wake.set()

    def abort(self) -> None:
        with self._lock:
            if self.ticket:
                self.ticket.aborted = True
                self._supervisor.abort(self.number)
                self._wake.set()
        self._changed()

    def answer(self, number: int, yes: bool) -> None:
        with self._lock:
            ticket = self.ticket
            prompt = ticket.prompt if ticket else None
            if not ticket or not prompt or prompt.number != number or (yes and not prompt.takes_yes):
                raise Refused("That prompt is not open.")
            ticket.prompt = None
            if prompt.by_station:
                ticket.confirmed, ticket.aborted = yes, ticket.aborted or not yes
                self._wake.set()
            else:
                self._supervisor.answer(self.number, yes)
        self._changed()

    def press_start(self) -> None:
        with self._lock:
            if self.ticket and (prompt := self.ticket.prompt) and prompt.is_chore:
                self.answer(prompt.number, True)

    def report(self, part: str, problem: str) -> None:
        if self.problems.get(part, "") == problem:
            return
        if problem:
            _log.warning("Slot %d: %s", self.number, problem)
        with self._lock:
            self.problems = {key: text for key, text in {**self.problems, part: problem}.items() if text}
        self._changed()

    def close(self) -> None:
        self._closing = True
        self.abort()
        self._wake.set()

    def _work(self) -> None:
        due = 0.0
        while self.ticket or not self._closing:
            if ticket := self.ticket:
                self._serve(ticket)
                # Let the page send the verdict before the next worker's fork takes the processor.
                time.sleep(_HEAD_START_S)
                due = 0.0
            elif time.monotonic() >= due:
                self._look_over()
                self.looked_over.set()
                due = time.monotonic() + _LOOK_OVER_EVERY_S
            else:
                self._pause()

    def _pause(self) -> None:
        if not self._wake.wait(LOOK_EVERY_S if self.socket.has_switch else 1.0) and self.socket.has_switch:
            self._attempt("switch", self._look_at_switch)
        self._wake.clear()

    def _look_at_switch(self) -> None:
        if self.socket.see(bool(read_seated(self._supervisor.fixture, self.number))):
            self._changed()

    def _look_over(self) -> None:
        """Runs while the slot is idle, so that a changed plan or a dead worker delays no scan."""
        if not self._safe:
            self._safe = self._attempt("safe", lambda: self._supervisor.slots.make_safe(self.number))
        waits = self._attempt("worker", self._make_ready)
        if waits != self._worker_waits:
            self._worker_waits = waits
            self._changed()

    def _make_ready(self) -> None:
        """A changed plan takes seconds to load, just when units are swapped. The switch stays watched."""
        if not self.socket.has_switch:
            return self._supervisor.make_ready(self.number)
        with ThreadPoolExecutor(1) as loader:
            loading = loader.submit(self._supervisor.make_ready, self.number)
            while wait([loading], LOOK_EVERY_S).not_done:
                self._attempt("switch", self._look_at_switch)
            return loading.result()

    def _attempt(self, part: str, action: Callable[[], None]) -> bool:
        try:
            action()
        except Exception as error:
            self.report(part, _explained(error))
            return False
        self.report(part, "")
        return True

    def _serve(self, ticket: Ticket) -> None:
        outcome: Record | NotTested = NotTested(ticket.unit.serial, CANCELLED)
        try:
            if self._await_unit(ticket):
                outcome = self._run(ticket)
        except Exception as error:
            outcome = NotTested(ticket.unit.serial, _explained(error))
            if not isinstance(error, RigError):
                _log.exception("The run of %s broke.", ticket.unit.serial)
                self._safe = False
        with self._lock:
            if isinstance(outcome, Record):
                self._rules.note(outcome)
                self.socket.tested(outcome.serial)
            self.ticket, self.shown, self.free_since = None, outcome, time.monotonic()
            self._finished(ticket, outcome)
            ticket.outcome.set_result(outcome)
        self._changed()

    def _await_unit(self, ticket: Ticket) -> bool:
        """Wait until the scanned unit is known to be in the socket. False if the run is called off."""
        if not self._by_hand:
            return not ticket.aborted
        in_doubt = False
        question = self._question(ticket.unit.serial, in_doubt)
        while not ticket.aborted:
            if "switch" in self.problems:
                raise StationError(self.problems["switch"])
            if self.socket.has_switch and not self.socket.steady:
                if self.socket.seated is False:
                    ticket.confirmed = False
                    # The scanned unit may be the one that has gone into another socket.
                    in_doubt = in_doubt or self._unscanned_units() > 0
                    question = self._question(ticket.unit.serial, in_doubt)
                    self._show(ticket, "Put this unit into the socket.", "seat")
            elif question and not ticket.confirmed:
                self._show(ticket, *question)
            else:
                ticket.prompt = None
                return True
            self._pause()
        return False

    def _question(self, serial: str, in_doubt: bool) -> tuple[str, str] | None:
        if self.has_start:
            return "Check that this unit is in the socket, and press the start button.", "start"
        # With several sockets, only a switch that was watched ties a label to one of them.
        socket = self.socket
        unseen = not socket.has_switch or (bool(socket.serial) and not socket.watched)
        blind = len(self._supervisor.job.slots) > 1 and unseen
        if self._guards_change and (in_doubt or blind or socket.changed_for(serial) == "ask"):
            return "Is the unit with this serial number now in the socket?", "confirm:change"
        return None

    def _show(self, ticket: Ticket, text: str, picture: str) -> None:
        with self._lock:
            answered = ticket.confirmed or ticket.aborted
            if not answered and not (ticket.prompt and ticket.prompt.text == text):
                ticket.ask(text, picture, by_station=True)
                self._changed()

    def _run(self, ticket: Ticket) -> Record:
        def on_event(event: ev.Event) -> None:
            if isinstance(event, ev.Traced | ev.Plotted):
                return
            ticket.events.append(event)
            if isinstance(event, ev.Prompt) and not event.automatic:
                with self._lock:
                    ticket.ask(event.text, event.picture)
            elif isinstance(event, ev.Answer | ev.StepEnded):
                ticket.prompt = None
            elif isinstance(event, ev.RunBegan) and ticket.aborted:
                # The supervisor forgets an abort that came before its run.
                self._supervisor.abort(self.number)
            self._changed()

        if simulator := self._supervisor.simulator:
            simulator.seat(self.number, seed=ticket.seed, defects=ticket.defects)
        self._worker_waits = False
        self._changed()
        return self._supervisor.run(ticket.unit, on_event)


def _explained(error: Exception) -> str:
    if isinstance(error, RigError):
        return str(error)
    return phrase("The station's software failed: {error!r}.", error=error)
