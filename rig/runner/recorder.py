"""Gives every run a stored record: one that has just ended, and one that a crash or a power cut broke."""

import fcntl
import logging
import os
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path

from rig.bench import slot_lock
from rig.errors import InputError, RigError, StationError
from rig.files import failing_as, make_folder
from rig.pages.certificate import warm_up
from rig.record.events import BenchDescribed, Event, Noted, Problem, RunBegan, Start
from rig.record.journal import SUFFIX, Follower
from rig.record.record import Reason, Record, Verdict
from rig.record.verdict import attached_files, build_record, is_trial, wire_trace
from rig.runner.calendar import check_calibration
from rig.runner.content import Stamp, stamp_of
from rig.runner.hooks.admission import Admission
from rig.runner.hooks.at_exit import delivering_at_exit
from rig.runner.job import Job, Unit, start_of
from rig.runner.order import Order, begin_run, build_events
from rig.runner.release import Release, held_against, in_force, with_released_product
from rig.runner.slots import Slots, claim_slots
from rig.runner.trials import close_trial, trial_report_path
from rig.store import Store
from rig.store.local import clock
from rig.text import phrase

_log = logging.getLogger(__name__)

_EMPTY_JOURNAL_KEPT_S = 60
_RECOVERED = Reason(
    verdict=Verdict.INCOMPLETE,
    text="The station stopped before this run was stored; this is what it had measured.",
    hint="Test the unit again.",
)
_NO_CERTIFICATE = Reason(
    verdict=Verdict.ERROR,
    text="The run is stored, but its certificate could not be written.",
    hint="Keep the unit back, and call the test engineer.",
)


@contextmanager
def recording(job: Job) -> Iterator["Recorder"]:
    """Check the job, lock its slots, open its store and recover any broken runs.

    Plug-ins get the records at the very end, when the slots are free again.
    """
    job.limits()
    warm_up(job.settings.station)
    with (
        Admission(job) as admission,
        ExitStack() as last,
        claim_slots(job) as slots,
        Store(job.results, create=True) as store,
    ):
        last.enter_context(delivering_at_exit(job))
        recorder = Recorder(job, slots, store, admission)
        for slot in sorted(recorder.check_store()):
            _switch_off_after_crash(slots, slot)
        try:
            yield recorder
        finally:
            # A worker that outlived its station may have let go of its journal only now.
            recorder.recover()


def report_path(results: Path, record: Record) -> Path:
    """Where the engineer's report goes: named like the certificate, in a tree of its own."""
    if record.kind == "trial":
        return trial_report_path(results, record)
    return results.joinpath("reports", *Path(record.certificate).parts[1:])


def numbered(start: Start, store: Store) -> Start:
    """With the attempt that the run will be, which plans and plug-ins are told."""
    record = start.record.model_copy(update={"attempt": store.next_attempt(start.record)})
    return start.model_copy(update={"record": record})


class Recorder:
    def __init__(self, job: Job, slots: Slots, store: Store, admission: Admission) -> None:
        self.slots = slots
        self.store = store
        self._job = job
        self._admission = admission
        self._journals = job.results.absolute() / "journals"
        self._store_in_doubt = False
        self._booted_at: dict[int, datetime] = {}

    def warm_up(self) -> None:
        """Load what the first run would load as it begins. A faulty file is left for that run to report."""
        build_events()
        with suppress(RigError):
            start_of(self._job, Unit("SAMPLE-1"), self.slots.fixture, "")

    def check_ready(self) -> None:
        """StationError unless a run could be dated and stored. It is cheap while all is well."""
        with self.store.exclusive():
            if self._store_in_doubt or not self._journals.is_dir():
                self.check_store()
            self.store.check_ready(self._journals, self.slots.state_dir)
        self.store.check_clock()

    def release(self) -> Release | None:
        return in_force(self.store, self._job) if self._job.releases else None

    def check_released(self) -> None:
        """NotReleased if a production unit would be refused."""
        if self._job.settings.line.require_release:
            self._draft(Unit(""), "")

    @contextmanager
    def begin(self, unit: Unit, plan_digest: str, loaded: Stamp) -> Iterator[tuple[Order, Follower]]:
        """The unit may be refused, by a plug-in or for want of a release.

        Once this is entered, the unit gets a record whatever happens.
        """
        self._booted_at[unit.slot] = clock.booted_at()
        self.check_ready()
        if self._admission.applies_to(unit):
            self._admission.ask(self._start(unit, plan_digest).record)
        start = self._start(unit, plan_digest)
        # The files were compared with the release just now, but the worker has them as they were loaded.
        if (used := start.record.release) and not used.differs and stamp_of(self._job.folder) != loaded:
            raise InputError("A file of the plans changed while they were loaded. Test the unit again.")
        with begin_run(self._journals, start, self.slots.access(unit.slot)) as (order, follower):
            yield order, follower
        # Only now is the journal free for `recover`, which another slot may call at any moment.
        if os.path.exists(order.journal):  # noqa: PTH110 (Path.exists raises for a lack of rights)
            self._store_in_doubt = True

    def finish(self, order: Order, events: Sequence[Event]) -> Record:
        """Force the safe state unless the run reached it itself, and then store the run."""
        events = [*events, *self.slots.make_safe_after(order.access.slot, events)]
        if abs(clock.booted_at() - self._booted_at[order.access.slot]) > clock.TOLERANCE:
            events = [*events, *_after_clock_was_set(order, events)]
        record = self._save(order.journal, events)
        if not record.certificate:
            self._store_in_doubt = True
        return record

    def check_store(self) -> set[int]:
        """Make sure that a run could be stored, and `recover`."""
        self.store.check_writable()
        self.store.repair(self._job.settings.station)
        what = phrase("{path} cannot be made", path=self._journals)
        with failing_as(StationError, what, "Check its rights."):
            make_folder(self._journals)
        self._store_in_doubt = False
        return self.recover()

    def recover(self) -> set[int]:
        """Store the broken runs, and return their slots. Nobody saw their verdicts, so none is a PASS."""
        slots = set()
        for path in sorted(self._journals.glob(f"*{SUFFIX}")):
            try:
                record = self._recover(path)
            except (BlockingIOError, FileNotFoundError):
                continue  # Its run is under way, or has just been stored.
            except Exception as error:  # One bad journal must not stop the station.
                _log.warning("The journal %s cannot be read and is kept as it is: %s", path, error)
                continue
            if record:
                slots.add(record.slot)
            if record and record.certificate:
                _log.warning("The broken run of %s is stored as %s.", record.serial, record.verdict)
        return slots

    def _start(self, unit: Unit, plan_digest: str) -> Start:
        return numbered(self._draft(unit, plan_digest), self.store)

    def _draft(self, unit: Unit, plan_digest: str) -> Start:
        release = self.release()
        job = with_released_product(self._job, release)
        start = start_of(job, unit, self.slots.fixture, plan_digest)
        return held_against(start, job, release) if job.releases else start

    def _recover(self, path: Path) -> Record | None:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            events = Follower(file.fileno()).poll()
            age_s = time.time() - path.stat().st_mtime
            if events and isinstance(events[0], RunBegan):
                return self._save(path, [*events, Problem(reason=_RECOVERED)])
            if not events and age_s > _EMPTY_JOURNAL_KEPT_S:
                with suppress(OSError):
                    path.unlink()
        return None

    def _save(self, journal: Path, events: Sequence[Event]) -> Record:
        """Store the run and delete its journal.

        If it cannot be stored, the record returned is an ERROR with no certificate, and the journal stays for
        the next start. A stored run whose certificate is not on disk is returned in the same way.
        """
        if is_trial(events):
            return close_trial(journal, events)
        try:
            record = self.store.save(
                build_record(events), wire_trace(events), self._job.settings.station, attached_files(events)
            )
        except StationError as error:
            return build_record([*events, _station_fault(error)])
        # A journal that cannot be deleted does no harm: the store will find that it has this run already.
        with suppress(OSError):
            journal.unlink()
        if not os.path.isfile(self._journals.parent / record.certificate):  # noqa: PTH113
            return build_record([*events, Problem(reason=_NO_CERTIFICATE)])
        return record


def _station_fault(error: StationError) -> Problem:
    return Problem(reason=Reason(verdict=Verdict.ERROR, text=str(error)))


def _after_clock_was_set(order: Order, events: Sequence[Event]) -> Iterator[Event]:
    """Nobody knows which of the two dates is the true one, so calibration must hold on both."""
    yield Noted(text="The clock was set during this run, so its date may be wrong.")
    benches = (event for event in events if isinstance(event, BenchDescribed))
    instruments = [each for bench in benches for each in bench.instruments]
    try:
        check_calibration(instruments, max(order.start.record.started_at, clock.now()))
    except StationError as error:
        yield _station_fault(error)


def _switch_off_after_crash(slots: Slots, slot: int) -> None:
    with ExitStack() as held:
        try:
            if slot not in slots.locks:
                held.enter_context(slot_lock(slots.fixture, slot))
        except RigError:
            return  # It is another fixture's, or in the care of another process.
        try:
            slots.make_safe(slot)
        except RigError as error:
            _log.warning("Slot %d could not be put in its safe state. %s", slot, error)
