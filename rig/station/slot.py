"""One slot's state: the scan that it has taken, the question that is open, the outcome on view. No I/O."""

import logging
import threading
from collections.abc import Callable

from rig.bench import LIFTED, Slot
from rig.questions import Question
from rig.record import events as ev
from rig.record.record import Record
from rig.station.occupancy import UNKNOWN, Occupancy
from rig.station.rules import Refused
from rig.station.standing import Withheld
from rig.station.ticket import NotTested, Prompt, Ticket
from rig.text import phrase

_SEAT = "Put this unit into the socket.", "seat"
_START = "Check that this unit is in the socket, and press the start button."
_START_IN_DOUBT = (
    "Compare this serial number with the label of the unit in this socket. Then press the start button."
)
_CONFIRM = "Is the unit with this serial number now in the socket?"
_CONFIRM_IN_SLOT = "Is the unit with this serial number now in slot {slot}?"
_log = logging.getLogger(__name__)


class StationSlot:
    """Its state changes only under the station's lock, and `changed` follows every change."""

    def __init__(
        self,
        number: int,
        config: Slot,
        last_serial: str,
        lock: "threading.RLock",
        changed: Callable[[], None],
        *,
        by_hand: bool,
        alone: bool,
    ) -> None:
        """`by_hand` is false on the fixture `virtual`, where the station seats a new unit for each scan."""
        self.number, self._alone = number, alone
        self.lock, self.changed = lock, changed
        wired = config.lines.wired()
        self.powered_by_hand = config.supply is None and "power" not in wired
        self.has_start = by_hand and "start" in wired
        self.has_panel = bool({"start", "lamp_pass", "lamp_fail"} & set(wired))
        self.socket = Occupancy(by_hand and "seated" in wired, last_serial, last_tested=last_serial)
        self.ticket: Ticket | None = None
        self.shown: Record | NotTested | None = None
        """The outcome of the last scan, until the next."""
        self.warnings: tuple[str, ...] = ()
        self.withheld: Withheld | None = None
        """Of the unit whose record is shown."""
        self.problems: dict[str, str] = {}
        self.clock_in_question = False
        """The clock is behind the newest record, and a person may say that it is right all the same."""
        self.worker_waits = False
        self.free_since = 0.0
        self.wake = threading.Event()

    @property
    def faulty(self) -> bool:
        return bool(self.problems.keys() - {"panel"})

    def forget(self, serial: str) -> None:
        """The unit has been scanned for another slot, so what this slot says of it is out of date.

        A reference unit's verdict stays: it is about the slot, and not about the unit.
        """
        shown = self.shown
        if isinstance(shown, Record):
            stale = shown.serial == serial and shown.kind != "reference"
        else:
            stale = shown is not None and shown.scanned == serial
        if stale:
            self.shown, self.warnings = None, ()

    def show(self, refusal: NotTested) -> bool:
        """Show a refused scan, unless that would wipe the verdict of a unit that may still be here."""
        socket = self.socket
        if self.ticket:
            return False
        if isinstance(self.shown, Record):
            if socket.has_switch and socket.serial:
                return False
            if not socket.has_switch and not self._alone:
                # No switch can tell whether the refused unit has taken its place, so it only turns grey.
                socket.superseded = True
                return False
        self.shown, self.warnings = refusal, ()
        return True

    def take(self, ticket: Ticket) -> None:
        ticket.changes_seen = self.socket.changes
        self.ticket, self.shown, self.warnings = ticket, None, ticket.warnings
        self.wake.set()

    def unit_is_in(self, ticket: Ticket) -> bool:
        """Whether the scanned unit is known to be in the socket. If not, a prompt says what is needed."""
        socket = self.socket
        with self.lock:
            if ticket.changes_seen != socket.changes:
                ticket.changes_seen, ticket.confirmed, ticket.in_doubt = socket.changes, False, True
                self._ask(ticket, None)
            if ticket.aborted or not socket.ready_for_power:
                self._ask(ticket, None if ticket.aborted or socket.occupied else _SEAT)
                return False
            self._ask(ticket, None if ticket.confirmed else self._question(ticket))
            return ticket.prompt is None

    def begin(self, ticket: Ticket, now_s: float) -> bool:
        """Let the run begin, if the unit is in."""
        with self.lock:
            if self.unit_is_in(ticket):
                ticket.began_at_s = now_s
            return ticket.began

    def follow(self, ticket: Ticket, event: ev.Event) -> None:
        with self.lock:
            ticket.events.append(event)
            if isinstance(event, ev.Prompt) and not event.automatic:
                form = event.question if isinstance(event, ev.ValuePrompt) else None
                ticket.ask(event.text, event.picture, form=form)
            elif isinstance(event, ev.Answer | ev.StepEnded):
                ticket.prompt = None
            self.changed()

    def check_answer(self, number: int, reply: bool | str) -> tuple[Ticket, Prompt]:
        ticket = self.ticket
        prompt = ticket.prompt if ticket else None
        if not ticket or not prompt or prompt.number != number:
            raise Refused("That prompt is not open.")
        if isinstance(reply, str):
            (prompt.form or Question(prompt.text)).read(reply)
        elif reply and not prompt.takes_yes:
            raise Refused("This prompt needs a value." if prompt.form else "That prompt is not open.")
        return ticket, prompt

    def answer(self, number: int, reply: bool | str) -> bool:
        """Close the prompt. True if it was the plan's, so that the worker must be told."""
        ticket, prompt = self.check_answer(number, reply)
        ticket.prompt = None
        if prompt.by_station:
            ticket.confirmed, ticket.aborted = bool(reply), ticket.aborted or not reply
            self.wake.set()
        self.changed()
        return not prompt.by_station

    def end(self, ticket: Ticket, outcome: Record | NotTested, now_s: float) -> None:
        if isinstance(outcome, Record):
            self.socket.tested(outcome.serial, min(now_s, (ticket.began_at_s or now_s) + outcome.duration_s))
            if any(LIFTED in reason.text for reason in outcome.reasons):
                self.socket.emptied(now_s)
        elif self.socket.holds_new:
            self.socket.claims.add(UNKNOWN if ticket.in_doubt else ticket.unit.serial)
        self.ticket, self.shown, self.free_since = None, outcome, now_s

    def report(self, part: str, problem: str) -> None:
        if self.problems.get(part, "") == problem:
            return
        if problem:
            _log.warning("Slot %d: %s", self.number, problem)
        with self.lock:
            self.problems = {key: text for key, text in {**self.problems, part: problem}.items() if text}
        self.changed()

    def _question(self, ticket: Ticket) -> tuple[str, str] | None:
        in_doubt = ticket.in_doubt and ticket.guarded
        if self.has_start:
            return _START_IN_DOUBT if in_doubt else _START, "start"
        if in_doubt:
            return _CONFIRM if self._alone else phrase(_CONFIRM_IN_SLOT, slot=self.number), "confirm:change"
        return None

    def _ask(self, ticket: Ticket, question: tuple[str, str] | None) -> None:
        if (ticket.prompt and (ticket.prompt.text, ticket.prompt.picture)) == question:
            return
        ticket.prompt = None
        if question:
            ticket.ask(*question, by_station=True)
        self.changed()
