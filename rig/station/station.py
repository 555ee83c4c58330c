"""The station: takes scans, applies the line's rules, and holds all that the page shows."""

import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Self

from rig.errors import InputError, RigError
from rig.record.record import Record
from rig.runner import Job, Supervisor, Unit
from rig.runner.hooks.admission import Admission
from rig.runner.hooks.background import BackgroundDelivery
from rig.runner.hooks.delivery import deliveries
from rig.runner.hooks.process import Meanwhile
from rig.runner.job import start_of
from rig.runner.recorder import numbered
from rig.scan import ScanError, read_serial
from rig.station.contacts import Contacts
from rig.station.installing import Installer
from rig.station.lamps import panel_threads
from rig.station.names import checked_work_order
from rig.station.routing import PageInput, Router, ScannedTwice, slot_label
from rig.station.rules import ForTheLeader, Refused, Rules, check_references
from rig.station.sampling import Sampling
from rig.station.slot import StationSlot
from rig.station.staff import Staff
from rig.station.standing import withheld_after
from rig.station.tender import Tender
from rig.station.ticket import Clearance, NotTested, Ticket
from rig.station.virtual_units import choose_unit
from rig.text import phrase

if TYPE_CHECKING:
    from rig.store.central import BackgroundSync

_UNSTORED_KEPT = 32
_FIRST_LOOK_S = 10.0


class Station:
    """A context manager; any thread may use it. Leaving it aborts and stores what is running."""

    rules: Rules
    slots: dict[int, StationSlot]
    router: Router
    delivery: BackgroundDelivery

    def __init__(
        self,
        job: Job,
        *,
        operator: str = "",
        work_order: str = "",
        lot: str | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.job = job
        self.clock = clock
        self.lot = lot
        self.staff = Staff(job.settings, job.results, operator, clock)
        self.work_order = checked_work_order(work_order)
        # The station calls the hooks itself: it asks at the scan, and delivers in the background.
        self.supervisor = Supervisor(replace(job, hooks=False))
        self.sync: BackgroundSync | None = None
        self.lock = threading.RLock()
        self.closing = threading.Event()
        self.refused: NotTested | None = None
        """The last scan, if it was refused and no slot could show that."""
        self.version = 0
        """Grows with every change. Pages look at it at their own pace, so a run never waits for one."""
        self.runs_ended = self.documents_signed = 0
        self._unstored: deque[Ticket] = deque(maxlen=_UNSTORED_KEPT)
        self._tenders: list[Tender] = []
        self._exit = ExitStack()

    def __enter__(self) -> Self:
        job = self.job
        check_references(job.settings)
        job.limits()
        job.configuration()
        with ExitStack() as stack:
            self._admission = stack.enter_context(Admission(job))
            # Before the supervisor, which stores the runs that a crash broke.
            takers = stack.enter_context(deliveries(job.results, job.settings, create=True))
            self.delivery = stack.enter_context(BackgroundDelivery(takers))
            supervisor = stack.enter_context(self.supervisor)
            self.simulated = supervisor.fixture.is_simulated
            self.rules = Rules(
                supervisor.store,
                job.settings.line,
                station=job.settings.station.name,
                model=job.model,
                part_number=job.part_number,
                plan=job.plan,
                simulated=self.simulated,
            )
            self.contacts = Contacts(supervisor.store, job.settings, job.slots, simulated=self.simulated)
            if self.lot is not None:
                self._sampling = Sampling(self.lot, supervisor.store, job, self.simulated)
                self._sampling.check_open()
            if job.settings.central.address:
                from rig.store.central import BackgroundSync

                self.sync = stack.enter_context(BackgroundSync(job.results, job.settings.central))
            self.installer = Installer(job, supervisor.store, simulated=self.simulated)
            self._set_up_slots()
            threads = [tender.thread for tender in self._tenders]
            threads += panel_threads(supervisor.fixture, self.slots.values(), self.press_start, self.closing)
            watch = partial(self.installer.watch, self.closing, self._release_changed)
            threads.append(threading.Thread(target=watch, name="rig-releases", daemon=True))
            stack.callback(self._end, threads)
            for thread in threads:
                thread.start()
            # So that the first answer already says `ready` or `fault`.
            for tender in self._tenders:
                tender.looked_over.wait(_FIRST_LOOK_S)
            self._exit = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._exit.close()

    def stop(self) -> None:
        """Take no more scans, and abort the runs under way."""
        with self.lock:
            self.closing.set()
            for slot in self.slots.values():
                self._abort(slot)
            for tender in self._tenders:
                tender.close()

    def scan(
        self,
        raw: str,
        slot: int | None = None,
        *,
        page: PageInput | None = None,
        defect: str = "",
        seed: int | None = None,
        work_order: str | None = None,
        operator: str | None = None,
    ) -> Ticket:
        """Start a run, for a page or else for a script. A refusal is a RigError, and shows on the page.

        It does not wait for the plug-ins, whose refusal comes through the ticket's `clearance`.
        """
        self._look_at_switches()
        with self.lock:
            chosen = self.router.use_choice(page) if page else None if slot is None else self.slot(slot)
            serial, target = "", chosen
            try:
                if slot_label(raw) is not None:
                    raise InputError("This is a slot's label. Scan the unit's own label.")
                scan = read_serial(raw, self.job.settings.serial)
                serial, target = scan.serial, None
                if self.closing.is_set():
                    raise Refused("The station is shutting down.")
                self.router.check_not_running(serial)
                target = self.router.slot_for(serial, chosen, by_script=not page)
                order = self.work_order if work_order is None else work_order
                name = self.staff.tester() if operator is None else operator
                unit = Unit.scanned(raw, self.job.settings, work_order=order, operator=name)
                unit, warning = self._admit(unit, target)
                ticket = Ticket(unit, tuple(filter(None, (warning, scan.warning))), by_script=not page)
                choose_unit(ticket, self.job.model, defect, seed, virtual=bool(self.supervisor.simulator))
            except RigError as error:
                self._refuse(raw, serial, error, target or (None if serial else self.router.next_slot()))
                raise
            if self._admission.applies_to(unit):
                ticket.clearance = Clearance(partial(self._ask_plugins, unit), target.shown)
            self.refused = None
            self.router.hand_over(ticket, target, page, chosen=chosen is not None)
            self.changed()
            return ticket

    def choose(self, slot: int, page: PageInput) -> None:
        """Name the slot for that page's next scan."""
        self._look_at_switches()
        with self.lock:
            self.router.use_choice(page)
            if slot in self.slots:
                self.router.choose(self.slots[slot], page)
            else:
                self.refused = NotTested.of(f"SLOT{slot}", self._no_such(slot))
            self.changed()

    def turn_away(self, scanned: str, reason: str) -> None:
        """Refuse a scan for a reason that has nothing to do with its unit or slot."""
        self._look_at_switches()
        with self.lock:
            self.refused = NotTested.of(self._showable(scanned), reason)
            with suppress(ScanError):
                if slot_label(scanned) is None:
                    self.router.note_untested(read_serial(scanned, self.job.settings.serial).serial)
            self.changed()

    def slot(self, number: int) -> StationSlot:
        if number not in self.slots:
            raise InputError(self._no_such(number))
        return self.slots[number]

    def state(self, slot: StationSlot) -> str:
        if ticket := slot.ticket:
            return "waiting" if ticket.prompt else "running"
        if self.rules.stop(slot.number):
            return "stopped"
        if slot.faulty:
            return "fault"
        return "ready" if slot.worker_waits and not self.closing.is_set() else "preparing"

    def ticket(self, id: str) -> Ticket | None:
        """Of a run under way, or of a recent one that left no stored record."""
        with self.lock:
            tickets = (*(slot.ticket for slot in self.slots.values()), *self._unstored)
        return next((ticket for ticket in tickets if ticket and ticket.unit.id == id), None)

    def abort(self, id: str) -> None:
        with self.lock:
            self._abort(self._running(id))

    def answer(self, id: str, prompt: int, reply: bool | str) -> None:
        if isinstance(reply, str) and self.staff.listed:
            with self.lock:
                self._running(id).check_answer(prompt, reply)
            self.staff.texts.check_once(reply)
        with self.lock:
            self._answer(self._running(id), prompt, reply)

    def press_start(self, slot: StationSlot) -> None:
        with self.lock:
            if slot.ticket and (prompt := slot.ticket.prompt) and prompt.is_chore:
                self._answer(slot, prompt.number, True)

    def resume(self, slot: int, name: str) -> None:
        with self.lock:
            stopped = self.slot(slot)
            self.rules.resume(slot, name)
            if isinstance(stopped.shown, NotTested):
                stopped.shown = None
        self.signed()

    def confirm_clock(self, name: str) -> None:
        self.supervisor.confirm_clock(name)
        self.rules.read_afresh()
        for tender in self._tenders:
            tender.look_over_soon()
        self.signed()

    def signed(self) -> None:
        """A person has signed a document on the page."""
        self.documents_signed += 1
        if self.sync:
            self.sync.wake()
        self.changed()

    def set_work_order(self, text: str) -> None:
        self.work_order = checked_work_order(text)
        self.changed()

    def _set_up_slots(self) -> None:
        fixture, by_hand = self.supervisor.fixture, self.supervisor.simulator is None
        self.slots = {}
        for number in self.job.slots:
            self.rules.stop(number)
            last = self.rules.last_serial(number)
            slot = StationSlot(
                number,
                fixture.slot(number),
                last,
                self.lock,
                self.changed,
                by_hand=by_hand,
                alone=len(self.job.slots) == 1,
            )
            self.slots[number] = slot
            self._tenders.append(Tender(slot, self.supervisor, self._saw, self._finished))
        guarded = by_hand and self.job.settings.line.require_unit_change
        self.router = Router(self.slots, self._blocked, self.clock, guarded=guarded)

    def _release_changed(self) -> None:
        self.job = self.installer.job
        for tender in self._tenders:
            tender.look_over_soon()
        self.changed()

    def _end(self, threads: list[threading.Thread]) -> None:
        self.stop()
        for thread in threads:
            if thread.is_alive():
                thread.join()

    def _running(self, id: str) -> StationSlot:
        for slot in self.slots.values():
            if slot.ticket and slot.ticket.unit.id == id:
                return slot
        raise Refused("That run is not under way.")

    def _no_such(self, slot: int) -> str:
        numbers = ", ".join(map(str, self.slots))
        return phrase("There is no slot {slot}. Choose one of: {numbers}.", slot=slot, numbers=numbers)

    def _abort(self, slot: StationSlot) -> None:
        if slot.ticket:
            slot.ticket.aborted = True
            self.supervisor.abort(slot.number)
            slot.wake.set()
            self.changed()

    def _answer(self, slot: StationSlot, prompt: int, reply: bool | str) -> None:
        if slot.answer(prompt, reply):
            self.supervisor.answer(slot.number, reply)

    def _look_at_switches(self) -> None:
        """A unit may have been seated since its slot's last look. Call this without the lock."""
        for tender in self._tenders:
            tender.look()

    def _saw(self, slot: StationSlot, level: bool) -> None:
        with self.lock:
            if self.router.saw(slot, level, self.clock()):
                self.changed()

    def _blocked(self, slot: StationSlot, serial: str) -> bool:
        try:
            return slot.faulty or not self.rules.wants(serial, slot.number)
        except RigError:
            return True

    def _admit(self, unit: Unit, slot: StationSlot) -> tuple[Unit, str]:
        unit = replace(unit, slot=slot.number)
        if self.rules.reference(unit.serial):
            unit = replace(unit, kind="reference")
        elif self.lot:
            running = sum(bool(each.ticket and each.ticket.unit.lot) for each in self.slots.values())
            self._sampling.admit(unit.serial, running=running)
            unit = replace(unit, lot=self.lot)
        self.job.configuration(unit.serial, unit.kind)  # The serial number may not fit the product.
        warning = self.rules.admit(unit.serial, slot.number)
        self.router.check_socket(unit.serial, slot)
        return unit, warning

    def _ask_plugins(self, unit: Unit, meanwhile: Meanwhile) -> None:
        start = start_of(self.job, unit, self.supervisor.fixture, "")
        self._admission.ask(numbered(start, self.supervisor.store).record, meanwhile)

    def _refuse(self, raw: str, serial: str, error: RigError, slot: StationSlot | None) -> None:
        if isinstance(error, ScanError) and error.code == "empty":
            return
        reason = error.sentence if isinstance(error, ScanError) else str(error)
        shown = serial or self._showable(raw)
        refusal = NotTested.of(shown, reason, by_fault=not isinstance(error, InputError))
        refusal = replace(refusal, for_leader=isinstance(error, ForTheLeader))
        if isinstance(error, ScannedTwice):
            # The first scan's test goes on, so only a remark is added beside its verdict.
            for each in self.slots.values():
                if each.ticket and each.ticket.unit.serial == serial:
                    each.warnings = (*each.ticket.warnings, "Scanned twice; it is tested once.")
        else:
            self.refused = None if slot and slot.show(refusal) else refusal
        if serial:
            self.router.note_untested(serial)
        self.changed()

    def _showable(self, scanned: str) -> str:
        """What was not read as a serial number may be a badge, or a part of one."""
        return "" if self.staff.listed else scanned

    def _finished(self, slot: StationSlot, ticket: Ticket, outcome: Record | NotTested) -> None:
        withheld = withheld_after(self.supervisor.store, outcome) if isinstance(outcome, Record) else None
        with self.lock:
            if isinstance(outcome, Record):
                slot.withheld = withheld
                self.rules.note(outcome)
                self.contacts.count(slot.number)
                if not ticket.aborted:
                    self.staff.scans.forgive()
            slot.end(ticket, outcome, self.clock())
            if isinstance(outcome, NotTested) and ticket.clearance and ticket.awaits_admission:
                # As with any refused scan, the verdict of a unit that is still in the socket stays.
                slot.shown, slot.warnings = ticket.clearance.displaced, ()
                self.refused = None if slot.show(outcome) else outcome
                self.router.note_untested(ticket.unit.serial)
            for level, at_s in ticket.late_looks:
                self.router.saw(slot, level, at_s)
            self.runs_ended += 1
            if not (isinstance(outcome, Record) and outcome.certificate):
                self._unstored.append(ticket)
            elif self.sync:
                self.sync.wake()
            self.delivery.wake()
            ticket.outcome.set_result(outcome)
            self.changed()

    def changed(self) -> None:
        with self.lock:
            self.version += 1
