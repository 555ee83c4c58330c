"""Where a build is tested: a fixture's slot, or the virtual bench on virtual time."""

import secrets
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field, replace
from typing import Any, Self

from rig.bench import Bench, Fixture
from rig.errors import CannotMeasure, InputError
from rig.modules import Reader, driver_for
from rig.procedures import bring_card, check_addressing, check_uid, make_ready
from rig.record.record import Record
from rig.runner import VIRTUAL, Job, Supervisor, Unit, VirtualLine
from rig.runner.slot_access import SlotAccess
from rig.runner.slots import claim_slots
from rig.store import Store


@dataclass
class BuildBench:
    """Use it in a `with`, which holds the slot throughout. ``plans`` is False where none will be run."""

    job: Job
    virtual_time: bool = False
    plans: bool = True
    noise_seed: int = field(default_factory=lambda: secrets.randbits(31))
    """On virtual time each run has other noise, and so has each call of a command, as on a real bench."""
    store: Store = field(init=False)
    fixture: Fixture = field(init=False)

    def __enter__(self) -> Self:
        job = self.job
        if self.virtual_time and job.fixture != VIRTUAL:
            raise InputError("Virtual time goes only with the fixture `virtual`. Leave out --virtual-time.")
        with ExitStack() as stack:
            if self.virtual_time:
                from rig.virtual import VirtualBench

                self.fixture = VirtualBench(job.model, **self._options()).fixture
                if self.plans:
                    self._line = stack.enter_context(
                        VirtualLine(job.model, job.plan, job.testplans, job.settings, product=job.product)
                    )
            elif self.plans:
                self._supervisor = stack.enter_context(Supervisor(job))
                self._slots, self.store = self._supervisor.slots, self._supervisor.store
                self.fixture = self._slots.fixture
            else:
                self._slots = stack.enter_context(claim_slots(job))
                self.fixture = self._slots.fixture
            if self.virtual_time or not self.plans:
                self.store = stack.enter_context(Store(job.results, create=True))
                self.store.check_writable()
            self.store.check_clock()
            self._exit = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._exit.close()

    @property
    def slot(self) -> int:
        return 1 if self.virtual_time else self.job.slots[0]

    def run(self, unit: Unit) -> tuple[Record, bytes]:
        """The plan's stored record and its trace. After Ctrl-C, RunAborted has the record."""
        if self.virtual_time:
            unit = replace(unit, slot=self.slot, conditions={**unit.conditions, "clock": "virtual time"})
            trial = self._line.run(unit, model=self.job.model, **self._options())
            record = self.store.save(trial.record, trial.trace, self.job.settings.station, trial.attached)
            return record, trial.trace
        record = self._supervisor.run_at_terminal(unit)
        return record, self.store.trace(record) if record.certificate else b""

    def open(self) -> AbstractContextManager[tuple[Bench, Reader]]:
        """The bench between two runs, with the unit off before and after."""
        if self.virtual_time:
            from rig.virtual import VirtualBench

            access = SlotAccess.of_virtual(VirtualBench(self.job.model, **self._options()))
        else:
            access = self._slots.access(self.slot)
        return access.open_unit(driver_for(self.job.model), self.job.learnt(), "raise")

    def _options(self) -> dict[str, Any]:
        self.noise_seed += 1
        return {"seed": self.job.seed or 0, "defects": self.job.defects, "noise_seed": self.noise_seed}


def ready_to_write(bench: Bench, reader: Reader) -> None:
    """Switch on, bring the card close, and check the addressing: a stray write could hit a trailer."""
    if bench.cards.kind == "ultralight":
        raise CannotMeasure("This needs a MIFARE Classic card. List one first among the slot's cards.")
    bench.stage.start_move(bench.stage.near_mm)
    make_ready(bench, reader)
    bring_card(bench)
    check_uid(bench, reader)
    check_addressing(bench, reader)
