"""Taking known-good units through the syllabus on a real bench. These runs leave no record or certificate."""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from rig.bench import Fixture, load_fixture
from rig.bringup.learn.lesson import Lesson
from rig.bringup.learn.syllabus import PLAN, write_syllabus
from rig.errors import NotDone
from rig.record.events import Event, Seen
from rig.runner import VIRTUAL, Job, RunAborted, Supervisor, Unit
from rig.store.local.clock import check_clock_in


@dataclass(frozen=True)
class Session:
    lessons: list[Lesson]
    """They end with the first that has an objection."""
    not_shown: dict[str, str]


def take_lessons(
    job: Job, units: Sequence[Unit], show: Callable[[Event], None], *, all_cards: bool
) -> Session:
    check_clock_in(job.results)
    slot, fixture = job.slots[0], _fixture_of(job)
    with tempfile.TemporaryDirectory(prefix="rig-learn-") as scratch:
        plans = Path(scratch) / "plans"
        not_shown = write_syllabus(
            plans,
            job.model,
            fixture,
            slot,
            job.settings.unit,
            all_cards=all_cards or _swaps_itself(job, fixture),
        )
        learning = replace(
            job,
            plan=PLAN,
            testplans=plans,
            results=Path(scratch) / "results",
            cards=job.results / "cards",
            profile=False,
            bursts=False,
            hooks=False,
            releases=False,
        )
        lessons: list[Lesson] = []
        with Supervisor(learning) as supervisor:
            for unit in units:
                if len(units) > 1:
                    _have_seated(supervisor, unit, len(lessons))
                lessons.append(_lesson(supervisor, unit, show))
                if lessons[-1].objections:
                    break
    return Session(lessons, not_shown)


def _fixture_of(job: Job) -> Fixture:
    if job.fixture != VIRTUAL:
        return load_fixture(job.fixture, job.settings.plugins)
    from rig.virtual import VirtualBench

    return VirtualBench(job.model, slots=job.slots[0]).fixture


def _swaps_itself(job: Job, fixture: Fixture) -> bool:
    """The virtual bench has hands of its own, so nobody is asked to change the card."""
    if not fixture.is_simulated:
        return False
    from rig.virtual import operator_for

    return job.fixture == VIRTUAL or operator_for(fixture, job.slots[0]) is not None


def _have_seated(supervisor: Supervisor, unit: Unit, number: int) -> None:
    job = supervisor.job
    if supervisor.simulator:
        supervisor.simulator.seat(unit.slot, seed=(job.seed or 0) + number, defects=job.defects)
    elif not supervisor.slots.access(unit.slot).ask(f"Seat the unit {unit.serial}.", picture="confirm:unit"):
        raise NotDone(f"The unit {unit.serial} was not seated, so nothing was learnt.")


def _lesson(supervisor: Supervisor, unit: Unit, show: Callable[[Event], None]) -> Lesson:
    seen: list[Seen] = []

    def follow(event: Event) -> None:
        if isinstance(event, Seen):
            seen.append(event)
        show(event)

    try:
        record = supervisor.run_at_terminal(unit, follow)
    except RunAborted as aborted:
        record = aborted.record
    trace = supervisor.store.trace(record) if record.certificate else b""
    return Lesson.of(record, trace, seen[-1] if seen else None)
