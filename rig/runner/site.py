"""A job's hold on the bench and the results folder: slots locked, broken runs recovered, records stored."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Self

from rig.bench import force_safe, slot_lock
from rig.bench.backends import SystemDevices
from rig.bench.instruments import InstrumentBroker
from rig.errors import RigError, StationError
from rig.pages.certificate import warm_up
from rig.record.journal import SUFFIX, Event, Journal, Start
from rig.record.record import Reason, Record, Verdict
from rig.runner.finish import broken_runs, finish, problem
from rig.runner.job import Job, Unit, start_of
from rig.runner.slots import Slots, claim_slots
from rig.store import Store

_log = logging.getLogger(__name__)


class Site:
    slots: Slots
    store: Store

    def __init__(self, job: Job) -> None:
        self.job = job
        self.broker: Path | None = None
        self.state_dir = (job.cards or job.results / "cards").absolute()
        self._journals = job.results.absolute() / "journals"
        self._store_in_doubt = False
        self._exit = ExitStack()

    def __enter__(self) -> Self:
        job = self.job
        job.limits()
        warm_up(job.settings.station)
        with ExitStack() as stack:
            self.slots = stack.enter_context(claim_slots(job))
            if len(job.slots) > 1:
                broker = InstrumentBroker(self.slots.fixture.instruments.values(), SystemDevices())
                self.broker = stack.enter_context(broker).path
            self.store = stack.enter_context(Store(job.results, create=True))
            for slot in sorted(self._check_store()):
                self._switch_off_after_crash(slot)
            self._exit = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        with self._exit:
            # A worker that outlived its station may have let go of its journal only now.
            self._recover()

    @contextmanager
    def journal_of(self, unit: Unit, plan_digest: str) -> Iterator[tuple[Journal, Start]]:
        """Begin a run. From here on the unit has a record, whatever happens."""
        if self._store_in_doubt or not self._journals.is_dir():
            self._check_store()
        start = start_of(self.job, unit, self.slots.fixture, plan_digest)
        with Journal(self._journals / f"{unit.id}{SUFFIX}") as journal:
            journal.append("start", start=start)
            yield journal, start

    def finish(self, journal: Journal, events: Sequence[Event], slot: int) -> Record:
        """Force the safe state unless the run reached it itself, and then store the run."""
        if not any(event["event"] == "end" and event["safe"] for event in events):
            try:
                self.make_safe(slot)
            except StationError as error:
                unsafe = Reason(
                    verdict=Verdict.ERROR, text=str(error), hint="Make sure that the slot is off."
                )
                events = [*events, problem(unsafe)]
        record = finish(journal.path, events, self.store, self.job.settings.station)
        if not record.certificate:
            self._store_in_doubt = True
        return record

    def make_safe(self, slot: int) -> None:
        force_safe(self.slots.fixture, slot, broker=self.broker)

    def report_path(self, record: Record) -> Path:
        """Where the engineer's report goes: named like the certificate, in a tree of its own."""
        return self.job.results.joinpath("reports", *Path(record.certificate).parts[1:])

    def _check_store(self) -> set[int]:
        """Gives the slots of the runs that it recovered. Once units are under test, those may be in use."""
        self.store.check_writable()
        self.store.repair(self.job.settings.station)
        try:
            self._journals.mkdir(exist_ok=True)
        except OSError as error:
            raise StationError(
                f"{self._journals} cannot be made: {error.strerror}. Check its rights."
            ) from None
        self._store_in_doubt = False
        return self._recover()

    def _switch_off_after_crash(self, slot: int) -> None:
        with ExitStack() as held:
            try:
                if slot not in self.job.slots:
                    held.enter_context(slot_lock(self.slots.fixture, slot))
            except RigError:
                return  # It is another fixture's, or in the care of another process.
            try:
                self.make_safe(slot)
            except RigError as error:
                _log.warning("Slot %d could not be put in its safe state. %s", slot, error)

    def _recover(self) -> set[int]:
        """Store the runs that a crash or a power cut broke, and say which slots they were in."""
        slots = set()
        for path, events in broken_runs(self._journals):
            try:
                record = finish(path, events, self.store, self.job.settings.station)
            except (ValueError, KeyError) as error:
                _log.warning("The journal %s cannot be read and is kept as it is: %s", path, error)
                continue
            slots.add(record.slot)
            if record.certificate:
                _log.warning("The broken run of %s is stored as %s.", record.serial, record.verdict)
        return slots
