"""The station: takes scans, applies the line's rules, and holds all that the page shows."""

import threading
import zlib
from collections import deque
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Self

from rig import lots
from rig.errors import InputError, RigError
from rig.record.record import Record
from rig.runner import Job, Supervisor, Unit
from rig.scan import ScanError, read_serial
from rig.station.lamps import serve_panel
from rig.station.rules import Refused, Rules
from rig.station.slot import StationSlot
from rig.station.ticket import NotTested, Ticket

if TYPE_CHECKING:
    from rig.store.central import BackgroundSync

_UNSTORED_KEPT = 32
_SCANS_KEPT = 32
_FIRST_LOOK_S = 10.0


class Station:
    """A context manager; any thread may use it. Leaving it aborts and stores what is running."""

    rules: Rules
    slots: dict[int, StationSlot]

    def __init__(self, job: Job, *, operator: str = "", lot: str | None = None) -> None:
        self.job = job
        self.lot = lot
        self.operator = _checked_name(operator)
        self.supervisor = Supervisor(job)
        self.sync: BackgroundSync | None = None
        self.lock = threading.RLock()
        self.closing = threading.Event()
        self.refused: NotTested | None = None
        """The last scan, if it was refused and no slot was free to show that."""
        self.scans_seen: deque[str] = deque(maxlen=_SCANS_KEPT)
        """The marks that pages put on their scans. A page that misses its mark reports a lost scan."""
        self.version = 0
        """Grows with every change. Pages look at it at their own pace, so a run never waits for one."""
        self.runs_ended = 0
        self._unstored: deque[Ticket] = deque(maxlen=_UNSTORED_KEPT)
        self._exit = ExitStack()

    def __enter__(self) -> Self:
        job = self.job
        self._check_references()
        with ExitStack() as stack:
            supervisor = stack.enter_context(self.supervisor)
            self.simulated = supervisor.fixture.is_simulated
            self.rules = Rules(
                supervisor.store,
                job.settings.line,
                station=job.settings.station.name,
                model=job.model,
                plan=job.plan,
                simulated=self.simulated,
            )
            self._check_lot()
            if job.settings.central.address:
                from rig.store.central import BackgroundSync

                self.sync = stack.enter_context(BackgroundSync(job.results, job.settings.central))
            self.slots = {
                number: StationSlot(
                    number, supervisor, self.rules, self.lock, self._changed, self._finished, self._unscanned
                )
                for number in job.slots
            }
            threads = [slot.thread for slot in self.slots.values()]
            threads += [
                threading.Thread(
                    target=serve_panel, args=(supervisor.fixture, slot, self.closing), daemon=True
                )
                for slot in self.slots.values()
                if slot.has_panel
            ]
            stack.callback(self._end, threads)
            for thread in threads:
                thread.start()
            # So that the first answer already says `ready` or `fault`.
            for slot in self.slots.values():
                slot.looked_over.wait(_FIRST_LOOK_S)
            self._exit = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._exit.close()

    def stop(self) -> None:
        """Take no more scans, and abort the runs under way."""
        with self.lock:
            self.closing.set()
            for slot in self.slots.values():
                slot.close()

    def scan(self, raw: str, slot: int | None = None, *, defect: str = "", seed: int | None = None) -> Ticket:
        """Start a run. If that is refused, with a RigError, the page says so in place of the last verdict."""
        with self.lock:
            chosen = None if slot is None else self.slot(slot)
            shown = raw
            try:
                scan = read_serial(raw, self.job.settings.serial)
                shown = scan.serial
                self._check_not_running(scan.serial, chosen)
                chosen = chosen or self._slot_for(scan.serial)
                unit, warning = self._admit(Unit.scanned(raw, self.job.settings), chosen)
                ticket = Ticket(unit, tuple(filter(None, (warning, scan.warning))))
                self._choose_virtual_unit(ticket, defect, seed)
            except RigError as error:
                if not (isinstance(error, ScanError) and error.code == "empty"):
                    self._show_refusal(shown, error, chosen)
                raise
            self.refused = None
            for each in self.slots.values():
                each.forget(unit.serial)
            chosen.take(ticket)
            self._changed()
            return ticket

    def slot(self, number: int) -> StationSlot:
        if number not in self.slots:
            raise InputError(f"There is no slot {number}. Choose one of: {', '.join(map(str, self.slots))}.")
        return self.slots[number]

    def next_slot(self) -> StationSlot | None:
        """For a scan that names none: where a new unit sits, or an empty socket, or the one longest free."""

        def rank(slot: StationSlot) -> tuple[bool, bool, bool, float]:
            socket = slot.socket
            return not socket.renewed_at, slot.state == "stopped", bool(socket.seated), slot.free_since

        return min((slot for slot in self.slots.values() if not slot.ticket), key=rank, default=None)

    def ticket(self, id: str) -> Ticket | None:
        """Of a run under way, or of a recent one that left no stored record."""
        with self.lock:
            tickets = (*(slot.ticket for slot in self.slots.values()), *self._unstored)
        return next((ticket for ticket in tickets if ticket and ticket.unit.id == id), None)

    def abort(self, id: str) -> None:
        with self.lock:
            self._running(id).abort()

    def answer(self, id: str, prompt: int, yes: bool) -> None:
        with self.lock:
            self._running(id).answer(prompt, yes)

    def resume(self, slot: int, name: str) -> None:
        if not _checked_name(name):
            raise InputError("Give the name of the person who has checked the station.")
        with self.lock:
            stopped = self.slot(slot)
            self.rules.resume(slot, name.strip())
            if isinstance(stopped.shown, NotTested):
                stopped.shown = None
        self._changed()

    def set_operator(self, name: str) -> None:
        self.operator = _checked_name(name)
        self._changed()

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

    def _check_not_running(self, serial: str, chosen: StationSlot | None) -> None:
        if self.closing.is_set():
            raise Refused("The station is shutting down.")
        if any(slot.ticket and slot.ticket.unit.serial == serial for slot in self.slots.values()):
            raise _ScannedTwice("This unit is being tested already. Scan each unit once.")
        if (chosen and chosen.ticket) or not self.next_slot():
            raise Refused("A test was still running. Wait for its verdict, and scan again.")

    def _slot_for(self, serial: str) -> StationSlot:
        free = [slot for slot in self.slots.values() if not slot.ticket]
        for slot in free:
            if slot.socket.holds(serial):
                return slot
        if self._unscanned() > 1:
            raise Refused("Several slots hold a new unit. Choose this unit's slot, and scan again.")
        return self.next_slot() or free[0]

    def _unscanned(self) -> int:
        """How many free slots hold a new unit."""
        return sum(bool(slot.socket.renewed_at and not slot.ticket) for slot in self.slots.values())

    def _admit(self, unit: Unit, slot: StationSlot) -> tuple[Unit, str]:
        unit = replace(unit, slot=slot.number, operator=self.operator)
        if self.rules.reference(unit.serial):
            unit = replace(unit, kind="reference")
        elif self.lot:
            self._admit_to_lot(self.lot, unit.serial)
            unit = replace(unit, lot=self.lot)
        warning = self.rules.admit(unit.serial, slot.number)
        slot.check_unit(unit.serial, (other for other in self.slots.values() if other is not slot))
        return unit, warning

    def _admit_to_lot(self, lot: str, serial: str) -> None:
        job = self.job
        try:
            state = lots.admit(
                self.supervisor.store, lot, job.model, serial, plan=job.plan, simulated=self.simulated
            )
        except InputError as error:
            raise Refused(str(error)) from None
        running = sum(bool(slot.ticket and slot.ticket.unit.lot) for slot in self.slots.values())
        if not state.lot.listed and 0 < len(state.remaining) <= running:
            raise Refused("The last units of the sample are being tested. Wait for their verdicts.")

    def _choose_virtual_unit(self, ticket: Ticket, defect: str, seed: int | None) -> None:
        if self.supervisor.simulator is None:
            if defect or seed is not None:
                raise InputError("Defects and seeds go only with the fixture `virtual`.")
            return
        from rig.virtual.options import require_defects

        ticket.defects = (defect,) if defect else ()
        require_defects(self.job.model, ticket.defects)
        ticket.seed = zlib.crc32(ticket.unit.serial.encode()) if seed is None else seed

    def _show_refusal(self, scanned: str, error: RigError, slot: StationSlot | None) -> None:
        refusal = NotTested.of(scanned, error.sentence if isinstance(error, ScanError) else str(error))
        slot = slot or self.next_slot()
        if isinstance(error, _ScannedTwice):
            # The first scan's test goes on, so only a remark is added beside its verdict.
            for each in self.slots.values():
                if each.ticket and each.ticket.unit.serial == scanned:
                    each.warnings = (*each.ticket.warnings, "Scanned twice; it is tested once.")
        elif slot and not slot.ticket:
            slot.shown, slot.warnings, self.refused = refusal, (), None
        else:
            self.refused = refusal
        self._changed()

    def _finished(self, ticket: Ticket, outcome: Record | NotTested) -> None:
        self.runs_ended += 1
        if not (isinstance(outcome, Record) and outcome.certificate):
            self._unstored.append(ticket)
        elif self.sync:
            self.sync.wake()

    def _changed(self) -> None:
        with self.lock:
            self.version += 1

    def _check_references(self) -> None:
        settings = self.job.settings
        for serial in (*settings.line.reference_good, *settings.line.reference_bad):
            try:
                if (
                    read_serial(serial, settings.serial.model_copy(update={"s_prefix": False})).serial
                    == serial
                ):
                    continue
            except ScanError:
                pass
            raise InputError(
                f"No scan gives the reference unit {serial!r}. Write it under [line] as [serial] reads it."
            )

    def _check_lot(self) -> None:
        if self.lot is None:
            return
        state = lots.lot_status(self.supervisor.store, self.lot)
        if state.closing or (state.lot.model, state.lot.test_plan) != (self.job.model, self.job.plan):
            self._admit_to_lot(self.lot, "")  # Raises, with the reason.


class _ScannedTwice(Refused):
    pass


def _checked_name(name: str) -> str:
    return Unit("", operator=name.strip()).operator
