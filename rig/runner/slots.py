"""From a job to its locked slots, with the virtual bench started where that is the fixture."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from rig.bench import Fixture, check_fixture, force_safe, load_fixture, slot_lock
from rig.bench.backends import SystemDevices
from rig.bench.instruments import InstrumentBroker
from rig.errors import InputError, StationError
from rig.modules import driver_for
from rig.record.events import Event, Problem, RunEnded
from rig.record.record import Reason, Verdict
from rig.runner.job import VIRTUAL, Job
from rig.runner.slot_access import SlotAccess

if TYPE_CHECKING:
    from rig.virtual import Simulator

_LET_GO_S = 1.5


@dataclass(frozen=True)
class Slots:
    fixture: Fixture
    locks: dict[int, int]
    """Each slot's locked descriptor. A worker's copy keeps the slot taken until it has switched off."""
    simulator: "Simulator | None"
    broker: Path | None
    state_dir: Path

    def access(self, slot: int) -> SlotAccess:
        return SlotAccess(self.fixture, slot, self.broker, self.state_dir)

    def make_safe(self, slot: int) -> None:
        force_safe(self.fixture, slot, broker=self.broker)

    def make_safe_after(self, slot: int, events: Sequence[Event]) -> list[Problem]:
        """Force the safe state unless the run reached it itself. Returns what stood in the way."""
        if not any(isinstance(event, RunEnded) and event.safe for event in events):
            try:
                self.make_safe(slot)
            except StationError as error:
                fault = Reason(verdict=Verdict.ERROR, text=str(error), hint="Make sure that the slot is off.")
                return [Problem(reason=fault)]
        return []


@contextmanager
def claim_slots(job: Job) -> Iterator[Slots]:
    ratings = driver_for(job.model).ratings
    with ExitStack() as stack:
        simulator, broker, path = None, None, Path(job.fixture)
        if job.fixture == VIRTUAL:
            from rig.virtual import Simulator

            starting = Simulator(job.model, slots=max(job.slots), seed=job.seed or 0, defects=job.defects)
            simulator = stack.enter_context(starting)
            path = simulator.fixture_path
        elif job.defects or job.seed is not None:
            raise InputError("Defects and seeds go only with the fixture `virtual`. Give them to `rig sim`.")
        fixture = load_fixture(path, job.settings.plugins)
        job.learnt(simulated=fixture.is_simulated)
        for slot in job.slots:
            check_fixture(fixture, slot, ratings)
            if reference := fixture.slot(slot).reference:
                try:
                    driver_for(reference.model)
                except InputError as error:
                    raise InputError(f"{path}: `slots[{slot}].reference.model`: {error}") from None
        locks = {slot: stack.enter_context(slot_lock(fixture, slot, wait_s=_LET_GO_S)) for slot in job.slots}
        if len(job.slots) > 1:
            ammeters = [config for config in fixture.instruments.values() if not config.is_extra]
            broker = stack.enter_context(InstrumentBroker(ammeters, SystemDevices())).path
        yield Slots(fixture, locks, simulator, broker, (job.cards or job.results / "cards").absolute())
