"""Where a build is tested: a fixture's slot, or the virtual bench on virtual time."""

import secrets
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

from rig.bench import Bench, Fixture, open_bench
from rig.errors import CannotMeasure, InputError
from rig.modules import Reader, driver_for
from rig.procedures import bring_card, check_addressing, check_uid, make_ready
from rig.record.record import Record
from rig.runner import VIRTUAL, Job, Supervisor, Unit, VirtualLine, attended
from rig.runner.slots import claim_slots, operator_at_terminal, reader_for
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
                        VirtualLine(job.model, job.plan, job.testplans, job.settings)
                    )
            elif self.plans:
                self._supervisor = stack.enter_context(Supervisor(job))
                self.fixture, self.store = self._supervisor.fixture, self._supervisor.store
            else:
                self.fixture = stack.enter_context(claim_slots(job)).fixture
            if self.virtual_time or not self.plans:
                self.store = stack.enter_context(Store(job.results, create=True))
                self.store.check_writable()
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
            trial = self._line.run(unit.serial, model=self.job.model, **self._options())
            labels = {
                "kind": unit.kind,
                "operator": unit.operator,
                "firmware": unit.firmware or trial.record.firmware,
                "conditions": {**unit.conditions, **trial.record.conditions, "clock": "virtual time"},
            }
            draft = trial.record.model_copy(update=labels)
            return self.store.save(draft, trial.trace, self.job.settings.station), trial.trace
        record = self._supervisor.run(unit, attended(partial(self._supervisor.answer, self.slot)))
        return record, self.store.trace(record) if record.certificate else b""

    @contextmanager
    def open(self) -> Iterator[tuple[Bench, Reader]]:
        """The bench between two runs, with the unit off before and after."""
        driver = driver_for(self.job.model)
        opening: AbstractContextManager[Bench]
        if self.virtual_time:
            from rig.virtual import VirtualBench

            virtual = VirtualBench(self.job.model, **self._options())
            opening = open_bench(
                virtual.fixture, 1, driver.ratings, devices=virtual.devices, operator=virtual.operator
            )
        else:
            operator, cards = operator_at_terminal(self.fixture, self.slot), self.job.results / "cards"
            opening = open_bench(self.fixture, self.slot, driver.ratings, operator=operator, state_dir=cards)
        with opening as bench:
            yield bench, reader_for(self.job, bench, "raise")

    def _options(self) -> dict[str, Any]:
        self.noise_seed += 1
        return {"seed": self.job.seed or 0, "defects": self.job.defects, "noise_seed": self.noise_seed}


def ready_to_write(bench: Bench, reader: Reader) -> None:
    """Have the unit on and the card close up, and see that it writes where it is told: trailers are near."""
    if bench.cards.kind == "ultralight":
        raise CannotMeasure("This needs a MIFARE Classic card. List one first among the slot's cards.")
    bench.stage.start_move(bench.stage.near_mm)
    make_ready(bench, reader)
    bring_card(bench)
    check_uid(bench, reader)
    check_addressing(bench, reader)
