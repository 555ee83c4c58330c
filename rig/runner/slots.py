"""From ``--fixture`` to locked slots, with the virtual bench started where that is the fixture."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from rig.bench import Bench, Fixture, check_fixture, load_fixture, open_bench, slot_lock
from rig.bench.interfaces import Operator, Trace
from rig.errors import CannotMeasure, InputError, StationError
from rig.modules import Reader, driver_for
from rig.procedures.witness import OnMiss, attend
from rig.runner.job import VIRTUAL, Job
from rig.runner.terminal import ask_at_terminal

if TYPE_CHECKING:
    from rig.virtual import Simulator

_LET_GO_S = 1.5
_CHORES = ("card:", "gap:", "power:", "confirm:")


@dataclass(frozen=True)
class Slots:
    fixture: Fixture
    locks: dict[int, int]
    """Each slot's locked descriptor. A worker's copy keeps the slot taken until it has switched off."""
    simulator: "Simulator | None"


@contextmanager
def claim_slots(job: Job) -> Iterator[Slots]:
    ratings = driver_for(job.model).ratings
    with ExitStack() as stack:
        simulator, path = None, Path(job.fixture)
        if job.fixture == VIRTUAL:
            from rig.virtual import Simulator

            starting = Simulator(job.model, slots=max(job.slots), seed=job.seed or 0, defects=job.defects)
            simulator = stack.enter_context(starting)
            path = simulator.fixture_path
        elif job.defects or job.seed is not None:
            raise InputError("Defects and seeds go only with the fixture `virtual`. Give them to `rig sim`.")
        fixture = load_fixture(path)
        job.learnt(simulated=fixture.is_simulated)
        for slot in job.slots:
            check_fixture(fixture, slot, ratings)
            if reference := fixture.slot(slot).reference:
                try:
                    driver_for(reference.model)
                except InputError as error:
                    raise InputError(f"{path}: `slots[{slot}].reference.model`: {error}") from None
        yield Slots(fixture, {slot: _lock(stack, fixture, slot) for slot in job.slots}, simulator)


def _lock(stack: ExitStack, fixture: Fixture, slot: int) -> int:
    """The worker of a station that was just killed needs a moment to switch off and let go."""
    deadline = time.monotonic() + _LET_GO_S
    while True:
        try:
            return stack.enter_context(slot_lock(fixture, slot))
        except StationError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.05)


def stand_in_for(
    fixture: Fixture, slot: int, hands: Operator | None = None
) -> Callable[[str], Operator | None]:
    """The virtual bench does its own manual steps; a plan's questions still go to a person."""

    def stand_in(picture: str) -> Operator | None:
        if not (fixture.is_simulated and picture.startswith(_CHORES)):
            return None
        from rig.virtual import operator_for

        return hands or operator_for(fixture, slot)

    return stand_in


@contextmanager
def open_slot(
    model: str,
    fixture: str,
    slot: int = 1,
    *,
    defects: tuple[str, ...] = (),
    seed: int | None = None,
    operator: Operator | None = None,
    trace: Trace | None = None,
    results: Path | None = None,
) -> Iterator[tuple[Bench, Reader]]:
    """A locked slot and its unpowered unit, for a tool with no plan. Card wear is counted in `results`."""
    driver = driver_for(model)
    job = Job(model, fixture, slots=(slot,), defects=defects, seed=seed)
    with claim_slots(job) as slots:
        operator = operator or operator_at_terminal(slots.fixture, slot)
        state_dir = results and results / "cards"
        with open_bench(
            slots.fixture, slot, driver.ratings, operator=operator, trace=trace, state_dir=state_dir
        ) as bench:
            yield bench, reader_for(job, bench, "repeat")


def reader_for(job: Job, bench: Bench, on_miss: OnMiss) -> Reader:
    """The unit's reader, for a tool with no plan. It knows the test card and the job's profile."""
    learnt = job.learnt()
    return attend(bench, driver_for(job.model)(bench.ports), learnt.profile if learnt else None, on_miss)


def operator_at_terminal(fixture: Fixture, slot: int) -> Operator:
    return _AtTerminal(stand_in_for(fixture, slot))


@dataclass(frozen=True)
class _AtTerminal:
    stand_in: Callable[[str], Operator | None]

    def ask(self, text: str, *, picture: str = "") -> bool:
        if hands := self.stand_in(picture):
            return hands.ask(text, picture=picture)
        if (yes := ask_at_terminal(text)) is None:
            raise CannotMeasure(f"Nobody was there to answer “{text}”. Run this at a terminal.")
        return yes
