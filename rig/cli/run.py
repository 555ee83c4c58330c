"""``rig run``: test one unit."""

import json
import sys
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from rig.cli import _options as options
from rig.cli._station_files import point_out_station_files
from rig.errors import InputError
from rig.runner import VIRTUAL, Job, RunAborted, Supervisor, TerminalDisplay, Unit, attended
from rig.settings import load_settings
from rig.store import Store

app = typer.Typer()


@app.command()
def run(
    model: options.Model,
    serial: Annotated[str, typer.Option(help="The unit's serial number, typed or scanned.")],
    fixture: options.Fixture,
    pytest_args: Annotated[
        list[str] | None, typer.Argument(help="For pytest, after --.", show_default=False)
    ] = None,
    plan: Annotated[
        str | None, typer.Option(help="end-of-line (the default), regression, incoming, or one of your own.")
    ] = None,
    testplans: options.Testplans = None,
    results: options.Results = options.DEFAULT_RESULTS,
    settings_file: options.SettingsFile = None,
    slot: options.Slot = 1,
    operator: options.OperatorName = "",
    lot: Annotated[str | None, typer.Option(help="The open lot that the unit was drawn from.")] = None,
    firmware: Annotated[str | None, typer.Option(help="A label for the firmware build.")] = None,
    reference: Annotated[
        bool, typer.Option("--reference", help="A reference unit, kept out of the yield.")
    ] = False,
    as_json: options.Json = False,
    defects: options.Defects = None,
    seed: options.Seed = None,
) -> None:
    """Test one unit. Exit 0 PASS, 1 FAIL, 2 bad input, 3 ERROR (the station's fault), 4 INCOMPLETE."""
    if lot and reference:
        raise InputError("A reference unit belongs to no lot. Leave out --lot or --reference.")
    if fixture == VIRTUAL:
        point_out_station_files(testplans, settings_file)
    settings = load_settings(settings_file, fixture)
    kind = "reference" if reference else "production"
    unit = Unit.scanned(serial, settings, slot=slot, operator=operator, lot=lot, firmware=firmware, kind=kind)
    plan = plan or (_plan_of(lot, results) if lot else "end-of-line")
    job = Job(
        model,
        fixture,
        plan,
        testplans,
        results,
        settings,
        tuple(pytest_args or ()),
        (slot,),
        tuple(defects or ()),
        seed,
    )
    output = sys.stderr if as_json else sys.stdout
    progress, lot_summary = TerminalDisplay(output), ""
    with Supervisor(job) as supervisor:
        if lot:
            from rig import lots

            lots.admit(
                supervisor.store,
                lot,
                model,
                unit.serial,
                plan=plan,
                simulated=supervisor.fixture.is_simulated,
            )
        try:
            record = supervisor.run(unit, attended(partial(supervisor.answer, slot), progress))
        except RunAborted as aborted:
            record = aborted.record
        progress.verdict(record, results)
        if lot:
            lot_summary = lots.progress(supervisor.store, lot).summary
        if as_json:
            print(json.dumps(supervisor.store.as_json(record), indent=2), flush=True)
    progress.report(supervisor.report_path(record))
    if lot_summary:
        print(lot_summary, file=output)
    raise typer.Exit(record.verdict.exit_code)


def _plan_of(lot: str, results: Path) -> str:
    from rig import lots

    with Store(results) as store:
        return lots.progress(store, lot).lot.test_plan
