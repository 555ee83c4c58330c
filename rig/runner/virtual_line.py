"""The real plans on virtual time: a worker for each unit as on a real bench, but no wires and no store."""

import tempfile
from collections.abc import Collection
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from rig.record.events import Seen
from rig.record.record import Record
from rig.record.verdict import attached_files, build_record, wire_trace
from rig.runner.deadline import follow
from rig.runner.job import Job, Unit, start_of
from rig.runner.order import Ending, VirtualTime, begin_run
from rig.runner.processes import PlanHost
from rig.runner.slot_access import SlotAccess
from rig.settings import Settings
from rig.settings.product import ProductFile


@dataclass(frozen=True, kw_only=True)
class Trial(Ending):
    record: Record
    trace: bytes
    attached: list[bytes]
    seen: Seen | None
    """What the unit showed, for `rig learn`. A broken run has none."""


class VirtualLine:
    """Use it in a `with`. Several threads may run units at once."""

    def __init__(
        self,
        model: str,
        plan: str = "end-of-line",
        testplans: Path | None = None,
        settings: Settings | None = None,
        *,
        answer: bool | None = None,
        bursts: bool = True,
        product: ProductFile | None = None,
        waived: Collection[str] = (),
    ) -> None:
        self._waivers = dict.fromkeys(waived, "The virtual bench has no such instrument")
        self._answer = answer
        self._job = Job(
            model,
            plan=plan,
            testplans=testplans,
            settings=settings or Settings(),
            profile=False,
            bursts=bursts,
            product=product,
            made_up_keys=True,
        )
        self._exit = ExitStack()

    def __enter__(self) -> Self:
        self._job.limits()
        self._scratch = Path(self._exit.enter_context(tempfile.TemporaryDirectory(prefix="rig-")))
        self._host = PlanHost(self._job.folder, virtual=self._scratch)
        self._exit.callback(self._host.close)
        return self

    def __exit__(self, *exception: object) -> None:
        self._exit.close()

    def run(
        self,
        unit: Unit | str = "VIRTUAL",
        *,
        model: str | None = None,
        plan: str | None = None,
        settings: Settings | None = None,
        station_profile: Path | bool | None = None,
        stop_at_first_failure: bool = False,
        **options: Any,
    ) -> Trial:
        """Test a unit. Model, plan and settings default to the line's; `options` go to `VirtualBench`.

        By default the station has the profile that the twin was given, or the twin's own; with open points
        it has none.
        """
        from rig.virtual import VirtualBench

        given = self._job
        options["waivers"] = {**self._waivers, **options.get("waivers", {})}
        if station_profile is None:
            station_profile = (
                Path(options["profile"]) if options.get("profile") else not options.get("open_points")
            )
        job = replace(
            given,
            model=model or given.model,
            plan=plan or given.plan,
            settings=settings or given.settings,
            profile=station_profile,
            stop_at_first_failure=stop_at_first_failure,
        )
        access = SlotAccess(VirtualBench(job.model, **options).fixture, 1)
        unit, virtual = Unit(unit) if isinstance(unit, str) else unit, VirtualTime(options, self._answer)
        with closing(self._host.worker()) as worker:
            start = start_of(job, unit, access.fixture, worker.digest)
            with begin_run(self._scratch, start, access, virtual) as (order, follower):
                worker.send(order)
                events, end = follow(worker, follower, lambda event: None)
        order.journal.unlink()
        seen = next((event for event in events if isinstance(event, Seen)), None)
        return Trial(
            record=build_record(events),
            trace=wire_trace(events),
            attached=attached_files(events),
            seen=seen,
            **vars(end),
        )
