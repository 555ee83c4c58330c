"""A developer's runs, which leave an engineer's report and nothing else. No store is opened for them."""

import fcntl
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from rig.errors import StationError
from rig.files import failing_as, make_folder
from rig.record.events import Event, Problem
from rig.record.journal import SUFFIX, Follower
from rig.record.record import Reason, Record, Verdict
from rig.record.verdict import build_record
from rig.runner.content import Stamp
from rig.runner.job import Job, Unit, start_of
from rig.runner.order import Order, begin_run
from rig.runner.slots import Slots, claim_slots
from rig.store.local.certificates import safe_name
from rig.text import phrase

_FOLDER = "trials"
_BECAME_A_TRIAL = Reason(
    verdict=Verdict.INCOMPLETE,
    text="The run stopped in the debugger, so it became a trial.",
    hint="Remove the `breakpoint()`, or ask for a trial.",
)


def close_trial(journal: Path, events: Sequence[Event]) -> Record:
    """Delete the journal, and give a record that is only for show."""
    with suppress(OSError):
        journal.unlink()
    if build_record(events).kind != "trial":
        # Whoever started it expects a certificate with exit code 0.
        events = [*events, Problem(reason=_BECAME_A_TRIAL)]
    return build_record(events).model_copy(update={"kind": "trial"})


def trial_report_path(results: Path, record: Record) -> Path:
    name = f"{record.started_at:%Y-%m-%d_%H%M%S}_{safe_name(record.serial[:48])}_TRIAL_{record.id[:8]}.html"
    return results / _FOLDER / name


@contextmanager
def trying(job: Job) -> Iterator["TrialRecorder"]:
    """As `recording`, for trials: check the job and lock its slots."""
    job.limits()
    with claim_slots(job) as slots:
        yield TrialRecorder(job, slots)


class TrialRecorder:
    """Its journals lie where no station looks for broken runs."""

    def __init__(self, job: Job, slots: Slots) -> None:
        self.slots = slots
        self._job = job
        self._folder = job.results.absolute() / _FOLDER

    def check_ready(self) -> None:
        what = phrase("{path} cannot be made", path=self._folder)
        with failing_as(StationError, what, "Check its rights."):
            make_folder(self._folder)
        for path in self._folder.glob(f"*{SUFFIX}"):
            _delete_if_abandoned(path)

    def release(self) -> None:
        """A trial is held against none."""

    def check_released(self) -> None:
        """A trial needs no release."""

    @contextmanager
    def begin(self, unit: Unit, plan_digest: str, loaded: Stamp) -> Iterator[tuple[Order, Follower]]:
        self.check_ready()
        # Made out for the unit's own kind, so that a reference unit keeps its keys in a trial too.
        start = start_of(self._job, unit, self.slots.fixture, plan_digest)
        start = start.model_copy(update={"record": start.record.model_copy(update={"kind": "trial"})})
        with begin_run(self._folder, start, self.slots.access(unit.slot)) as begun:
            yield begun

    def finish(self, order: Order, events: Sequence[Event]) -> Record:
        events = [*events, *self.slots.make_safe_after(order.access.slot, events)]
        return close_trial(order.journal, events)


def _delete_if_abandoned(journal: Path) -> None:
    with suppress(OSError), journal.open("rb") as file:
        # A new journal is empty until it has been locked.
        if file.read(1):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            journal.unlink()
