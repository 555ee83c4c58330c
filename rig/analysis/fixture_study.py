"""Leads whoever is at the terminal through a gauge study. On the virtual bench it seats the units itself."""

import sys
import zlib
from collections.abc import Sequence

from rig.analysis.study import Turn, conduct
from rig.errors import CannotMeasure, InputError, StationError
from rig.record.record import Record
from rig.runner import Job, RunAborted, Supervisor, Unit
from rig.runner.terminal import ask_at_terminal
from rig.store import Selection


def study_on_fixture(job: Job, name: str, order: Sequence[Turn]) -> dict[Turn, Record]:
    """Every run is stored as a reference run, so none counts towards the yield."""
    if not (0 < len(name) <= 64 and name.isprintable()):
        raise InputError("--study needs a name of 1 to 64 printable characters.")
    for turn in order:
        Unit(turn.serial, turn.slot, turn.operator)
    stopped = CannotMeasure(f"The study was stopped. Its runs are stored; to go on, add --study {name}")
    with Supervisor(job) as supervisor:

        def run(turn: Turn, conditions: dict[str, str]) -> Record:
            step = f"[{order.index(turn) + 1}/{len(order)}] {turn.operator}".rstrip()
            if supervisor.simulator:
                supervisor.simulator.seat(turn.slot, seed=zlib.crc32(f"{job.seed} {turn.serial}".encode()))
            elif not ask_at_terminal(f"{step} Empty slot {turn.slot}, then seat {turn.serial} in it."):
                raise stopped
            unit = Unit(turn.serial, turn.slot, turn.operator, kind="reference", conditions=conditions)
            try:
                record = supervisor.run_at_terminal(unit)
            except RunAborted:
                raise stopped from None
            print(f"{step} {turn.serial} in slot {turn.slot}: {record.verdict}", file=sys.stderr)
            if not record.certificate:
                raise StationError(f"The run could not be stored. Check the disk, then add --study {name}")
            return record

        print(f"Study {name}: {len(order)} runs.", file=sys.stderr)
        alike = Selection(
            model=job.model,
            part_number=job.part_number,
            plan=job.plan,
            kind="reference",
            simulated=supervisor.fixture.simulated,
        )
        return conduct(name, order, supervisor.store.records(alike), run)
