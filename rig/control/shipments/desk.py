"""Checks a shipment's units, signs it, and writes what goes to the customer."""

import secrets
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path

from rig.control.documents import Shipment, ShippedUnit
from rig.control.ledger import Ledger, share
from rig.control.life import Life, lives_of
from rig.control.shipments import folder, rules
from rig.control.shipments.conformance import Line, conformance_page, instructions
from rig.control.shipments.evidence import Certificate, Evidence, Proven
from rig.control.shipments.folder import Packing
from rig.control.shipments.rules import Terms
from rig.control.under_way import UNDER_WAY, under_way
from rig.control.words import LONGEST_NAME, tidied
from rig.errors import InputError, StationError
from rig.files import failing_as
from rig.interrupts import uninterrupted
from rig.scan import ScanError, read_serial
from rig.settings import Settings
from rig.store import Store, Summary, state_of
from rig.store.central.archive import CentralArchive
from rig.store.keys import PublicKey, trusted_keys
from rig.text import joined

MOST_UNITS = 10_000
LONGEST_ID = 64
LISTED_TWICE = "It is listed more than once. Check that no two units carry this label."


class Refused(Exception):
    """Nothing has shipped."""

    def __init__(self, why: Mapping[str, str]) -> None:
        super().__init__(why)
        self.why = why
        """By serial number."""


@dataclass(frozen=True, kw_only=True)
class Order:
    id: str
    by: str
    customer: str = ""
    folder: Path

    def __post_init__(self) -> None:
        object.__setattr__(self, "by", tidied("--by", self.by, LONGEST_NAME))
        object.__setattr__(self, "customer", tidied("--customer", self.customer, 200, needed=False))


@dataclass(frozen=True)
class Packed:
    shipment: Shipment
    lines: list[Line]
    folder: Path
    upload_problem: str = ""


@dataclass
class _Look:
    """What one look at the ledger showed of some units."""

    lives: dict[str, Life]
    runs: dict[str, Summary] = field(default_factory=dict)
    why: dict[str, str] = field(default_factory=dict)

    def refuse(self, serial: str, why: str) -> None:
        if why:
            self.why[serial] = joined([self.why.get(serial, ""), why])

    def raise_refusals(self) -> None:
        if self.why:
            raise Refused({serial: self.why[serial] for serial in self.lives if serial in self.why})


class Desk:
    """`ledger.here` is the store. Any method may raise CentreFailed, and then nothing has shipped."""

    def __init__(self, store: Store, ledger: Ledger, settings: Settings, terms: Terms) -> None:
        self._store = store
        self._ledger = ledger
        self._settings = settings
        self._terms = terms
        self._centre = ledger.centre if isinstance(ledger.centre, CentralArchive) else None
        self._evidence = Evidence(store, self._centre, settings.station)

    def check_order(self, order: Order) -> None:
        self._check_unused(self._ledger, order.id)
        folder.check_free(order.folder, self._store.folder)

    def check_scan(self, text: str) -> tuple[str, str]:
        """The serial number, and why that unit may not ship."""
        look = self._look([text])
        for _ in self._examined(look):
            pass
        (serial,) = look.lives
        return serial, look.why.get(serial, "")

    def ship(self, order: Order, texts: Sequence[str]) -> Packed:
        """All of the units, or none. The slow work is done first, and the locks cover only a last look."""
        if not 0 < len(texts) <= MOST_UNITS:
            raise InputError(f"A shipment has from 1 to {MOST_UNITS:,} units, and this has {len(texts):,}.")
        store, station = self._store, self._settings.station
        state = state_of(store)
        look = self._look(texts)
        with Packing(order.folder) as packing:
            lines = self._pack(packing, self._examined(look), lambda: not look.why)
            look.raise_refusals()
            self.check_order(order)
            shipment = self._draft(order, lines)
            page = conformance_page(shipment, lines, store.key, station)
            packing.sync()
            with self._centre.exclusive() if self._centre else nullcontext():
                if self._centre:
                    self._look_again(self._ledger, look, order.id)
                with store.exclusive():
                    self._refuse_under_way(look)
                    look.raise_refusals()
                    if state_of(store) != state:
                        self._look_again(Ledger(store), look, order.id)
                    shipment = shipment.model_copy(update={"after_record": store.newest("records")[0]})
                    shipment.add(store, shipment.id)
                fault = self._publish(packing, shipment, page)
                problem = share(store, self._settings.central) if self._centre else ""
        if fault:
            raise StationError(joined([fault, problem and f"Its upload failed too. {problem}"]))
        return Packed(shipment, lines, order.folder, problem)

    def write_again(self, id: str, target: Path) -> Packed:
        """As of its signing, whatever has happened to the units since. It signs no new shipment."""
        shipment = self._own_shipment(id)
        if target != folder.usual_folder(self._store.folder, id):
            folder.check_free(target, self._store.folder)
        with Packing(target) as packing:
            lines = self._pack(packing, self._as_shipped(shipment), lambda: True)
            page = conformance_page(shipment, lines, self._store.key, self._settings.station)
            packing.sync()
            if fault := self._publish(packing, shipment, page):
                raise StationError(fault)
        return Packed(shipment, lines, target)

    def _look(self, texts: Sequence[str]) -> _Look:
        # What cannot be read as a scan may still be a stored serial number, from before the settings changed.
        unreadable = {text: fault for text in texts if (fault := self._scan_fault(text))}
        readable = iter(
            self._ledger.as_stored([t for t in texts if t not in unreadable], self._settings.serial)
        )
        listed = Counter(text.strip()[:200] if text in unreadable else next(readable) for text in texts)
        faults = {text.strip()[:200]: fault for text, fault in unreadable.items()}
        simulated = self._terms.simulated
        look = _Look(lives_of(self._ledger, listed, simulated))
        untested = [serial for serial, life in look.lives.items() if not life.runs]
        other_sort = self._ledger.runs(untested, not simulated)
        for serial, life in look.lives.items():
            look.refuse(serial, LISTED_TWICE if listed[serial] > 1 else "")
            if not life.runs:
                look.refuse(serial, faults.get(serial) or _untested(bool(other_sort[serial]), simulated))
            elif isinstance(run := rules.newest_run(life, self._terms), str):
                look.refuse(serial, run)
            else:
                look.runs[serial] = run
        # Caps Lock swaps the case of a scan, and so gives one unit a second serial number.
        swapped = {
            serial.swapcase(): run for serial, run in look.runs.items() if serial.swapcase() not in listed
        }
        for serial, runs in self._ledger.runs(swapped, simulated).items():
            look.refuse(swapped[serial].serial, rules.against_swapped_case(runs, swapped[serial]))
        self._refuse_under_way(look)
        return look

    def _refuse_under_way(self, look: _Look) -> None:
        for serial in under_way(self._store, self._terms.simulated) & look.lives.keys():
            look.refuse(serial, UNDER_WAY)

    def _scan_fault(self, text: str) -> str:
        try:
            read_serial(text.strip(), self._settings.serial)
        except ScanError as error:
            return error.sentence
        return ""

    def _examined(self, look: _Look) -> Iterator[tuple[Proven, Certificate]]:
        """The units that may ship. The others are noted in `look`."""
        records = self._evidence.records([run.id for run in look.runs.values()])
        for (serial, run), proven in zip(look.runs.items(), records, strict=True):
            why = rules.against_record(proven.record, run, self._terms) if proven else rules.NOT_GENUINE
            why = why or (rules.against_own_plan(look.lives[serial], proven.record) if proven else "")
            look.refuse(serial, joined([why, rules.against_life(look.lives[serial], run)]))
            if not proven or serial in look.why:
                continue
            if not proven.is_own:
                yield proven, self._evidence.reissued(proven)
            elif proven.stored:
                yield proven, proven.stored
            else:
                look.refuse(
                    serial, "Its certificate is missing or not genuine. Restore it, or test the unit again."
                )

    def _as_shipped(self, shipment: Shipment) -> Iterator[tuple[Proven, Certificate]]:
        evidence = self._evidence
        records = evidence.records([unit.record for unit in shipment.units])
        for unit, proven in zip(shipment.units, records, strict=True):
            if not proven:
                raise StationError(
                    f"The record of {unit.serial} is missing or not genuine. "
                    + (self._ledger.unasked or "Check [central] in the settings, and run `rig verify`.")
                )
            yield proven, proven.stored or evidence.reissued(proven)

    def _pack(
        self, packing: Packing, units: Iterator[tuple[Proven, Certificate]], wanted: Callable[[], bool]
    ) -> list[Line]:
        """One unit at a time, so that a large shipment needs little memory."""
        lines, keys = [], set[PublicKey]()
        for proven, certificate in units:
            if wanted():
                lines.append(Line.of(proven, certificate))
                keys.add(certificate.key)
                packing.add(lines[-1].certificate, certificate.page)
        packing.add_keys(self._store.key.public, keys)
        packing.add(folder.INSTRUCTIONS, instructions(self._store.key, self._settings.station))
        return lines

    def _draft(self, order: Order, lines: Sequence[Line]) -> Shipment:
        return Shipment.now(
            self._store,
            self._settings.station.name,
            id=order.id,
            token=secrets.token_hex(8),
            by=order.by,
            customer=order.customer,
            simulated=self._terms.simulated,
            centre_unasked=bool(self._ledger.unasked),
            units=tuple(
                ShippedUnit(
                    serial=one.serial, model=one.model, part_number=one.part_number, record=one.record
                )
                for one in lines
            ),
        )

    def _look_again(self, ledger: Ledger, look: _Look, id: str) -> None:
        for serial, life in lives_of(ledger, look.lives, self._terms.simulated).items():
            if rules.facts_of(life) - rules.facts_of(look.lives[serial]):
                why = rules.against_life(life, look.runs[serial])
                look.refuse(serial, why or "Its history changed while it was being checked. Ship it again.")
        look.raise_refusals()
        self._check_unused(ledger, id)

    @staticmethod
    def _check_unused(ledger: Ledger, id: str) -> None:
        for used in ledger.entries(Shipment, key=id):
            raise InputError(
                f"Shipment {id} was signed on {used.at.date()}, on {used.station}. Choose another ID, "
                "or give --again to write its folder again."
            )

    def _own_shipment(self, id: str) -> Shipment:
        keys = trusted_keys(self._store.folder)
        for document, signed in self._store.shared(Shipment.KIND, id):
            if any(key.verify(signed.body, signed.signature) for key in keys) and document.key == id:
                return Shipment.of(document)
        raise InputError(
            f"This store has signed no shipment {id}. Check the ID, and give --again where it was shipped."
        )

    def _publish(self, packing: Packing, shipment: Shipment, page: bytes) -> str:
        """Gives why that failed, or else "". A signed shipment is uploaded either way."""
        what = f"Shipment {shipment.id} is signed, but its folder cannot be written"
        try:
            with uninterrupted(), failing_as(StationError, what, "Check the path and its rights."):
                folder.keep_copy(self._store.folder, shipment.id, page)
                packing.publish(page)
        except StationError as error:
            return f"{error} Then give its ID with --again."
        return ""


def _untested(as_other_sort: bool, simulated: bool) -> str:
    if not as_other_sort:
        return "No run of this unit is stored."
    if simulated:
        return "It has only real runs, and this shipment is simulated."
    return "It has only simulated runs. A simulated unit ships only with --simulated."
