"""``rig run``: test one unit."""

import json
import sys
from typing import Annotated

import typer

from rig.cli import _options as options
from rig.cli._bench import BenchOptions
from rig.cli._groups import with_groups
from rig.cli._station_files import point_out_station_files
from rig.errors import InputError
from rig.runner import VIRTUAL, RunAborted, Supervisor, TerminalDisplay, Unit
from rig.runner.host_process import TRIAL_OPTIONS, wants_progress
from rig.runner.recorder import report_path

app = typer.Typer()


@app.command()
@with_groups
def run(
    context: typer.Context,
    given: BenchOptions,
    serial: Annotated[str, typer.Option(help="The unit's serial number, typed or scanned.")],
    pytest_args: Annotated[
        list[str] | None, typer.Argument(help="For pytest, after --.", show_default=False)
    ] = None,
    plan: Annotated[
        str | None, typer.Option(help="end-of-line (the default), regression, incoming, or one of your own.")
    ] = None,
    operator: options.OperatorName = "",
    work_order: options.WorkOrder = "",
    lot: Annotated[str | None, typer.Option(help="The open lot that the unit was drawn from.")] = None,
    firmware: Annotated[str | None, typer.Option(help="A label for the firmware build.")] = None,
    reference: Annotated[
        bool, typer.Option("--reference", help="A reference unit, kept out of the yield.")
    ] = False,
    trial: Annotated[
        bool, typer.Option("--trial", help="A developer's run: no record, certificate, attempt or yield.")
    ] = False,
    pdb: Annotated[
        bool, typer.Option("--pdb", help="A trial that stops in the debugger at each failure.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Test one unit. Exit 0 PASS, 1 FAIL, 2 bad input, 3 ERROR (the station's fault), 4 INCOMPLETE."""
    pytest_args = [*(pytest_args or ()), *(["--pdb"] if pdb else [])]
    trial = trial or not TRIAL_OPTIONS.isdisjoint(pytest_args)
    if lot and trial:
        raise InputError("A trial counts towards no lot. Leave out --lot, and name the plan with --plan.")
    if lot and reference:
        raise InputError("A reference unit belongs to no lot. Leave out --lot or --reference.")
    job = given.job(plan=given.plan_for(plan, lot), pytest_args=pytest_args)
    if given.fixture == VIRTUAL:
        of_product = job.product.testplans if job.product else None
        point_out_station_files(given.testplans or of_product, given.settings_file)
    kind = "reference" if reference else "production"
    unit = Unit.scanned(
        serial,
        job.settings,
        slot=given.slot,
        operator=operator,
        lot=lot,
        firmware=firmware,
        kind=kind,
        work_order=work_order,
    )
    output = sys.stderr if as_json else sys.stdout
    display, lot_summary = TerminalDisplay(output), ""
    started = None if wants_progress(pytest_args) else context.obj
    with Supervisor(job, started=started, trial=trial) as supervisor:
        if lot:
            from rig import lots

            simulated = supervisor.fixture.is_simulated
            lots.admit(supervisor.store, lot, job.model, unit.serial, plan=job.plan, simulated=simulated)
        try:
            record = supervisor.run_at_terminal(unit, display, debuggable=True)
        except RunAborted as aborted:
            record = aborted.record
        display.verdict(record, job.results)
        if lot:
            lot_summary = lots.lot_status(supervisor.store, lot).summary
        if as_json:
            fields = record.model_dump(mode="json") if trial else supervisor.store.as_json(record)
            print(json.dumps(fields, indent=2), flush=True)
    display.report(report_path(job.results, record))
    if lot_summary:
        print(lot_summary, file=output)
    raise typer.Exit(record.verdict.exit_code)
