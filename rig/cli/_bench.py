"""The options that say what is tested and on which bench, and the job that they make."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from rig.bench import Bench
from rig.bench.interfaces import Trace
from rig.cli import _options as options
from rig.cli._subject import Subject
from rig.modules import Reader, driver_for
from rig.runner import Job
from rig.runner.slots import claim_slots
from rig.settings import load_settings
from rig.settings.plugins_only import load_plugin_settings


@dataclass(frozen=True, kw_only=True)
class BenchOptions(Subject):
    fixture: options.Fixture
    slot: options.Slot = 1
    testplans: options.Testplans = None
    results: options.Results = options.DEFAULT_RESULTS
    settings_file: options.SettingsFile = None
    defects: options.Defects = None
    seed: options.Seed = None

    def job(
        self,
        *,
        plan: str | None = None,
        slots: Sequence[int] = (),
        pytest_args: Sequence[str] = (),
        read_settings: bool = True,
    ) -> Job:
        return Job(
            self.model,
            self.fixture,
            plan=plan or self.usual_plan,
            testplans=self.testplans,
            results=self.results,
            settings=(load_settings if read_settings else load_plugin_settings)(
                self.settings_file, self.fixture
            ),
            pytest_args=tuple(pytest_args),
            slots=tuple(slots) or (self.slot,),
            defects=tuple(self.defects or ()),
            seed=self.seed,
            product=self.product_file,
        )

    @contextmanager
    def open_unit(self, trace: Trace | None = None) -> Iterator[tuple[Bench, Reader]]:
        """For work by hand, which leaves no record: it needs no calibration, and no results folder."""
        job = self.job(read_settings=False)
        with claim_slots(job) as slots:
            access = replace(slots.access(self.slot), state_dir=None)
            with access.open_unit(
                driver_for(self.model), job.learnt(), trace=trace, need_calibration=False
            ) as opened:
                yield opened

    def plan_for(self, plan: str | None, lot: str | None) -> str:
        """The plan that was named, or else the lot's, or else the product's, or else end of line."""
        if plan or not lot:
            return plan or self.usual_plan
        from rig import lots
        from rig.store import Store

        with Store(self.results) as store:
            return lots.lot_status(store, lot).lot.test_plan
