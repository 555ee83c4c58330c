"""``rig lot``: incoming inspection, from the packing list to the signed report."""

import json
import sys
import textwrap
from pathlib import Path
from typing import Annotated, Any

import typer

from rig.cli._groups import with_groups
from rig.cli._options import DEFAULT_RESULTS, Json, Results
from rig.cli._selection import SettingsFile, settings_here
from rig.cli._subject import Subject
from rig.errors import InputError
from rig.lots import Decision, Lot, LotStatus, actions, cautions, lot_status, sampling
from rig.lots.admission import same_but_for_case
from rig.lots.report import report_path
from rig.lots.sampling import SamplingPlan, Severity, Standard
from rig.pages.certificate import warm_up
from rig.scan import read_serial
from rig.sheets.packing import ListOptions, read_packing_list
from rig.sheets.packing.options import Hidden
from rig.store import Store, open_archive
from rig.text import show

app = typer.Typer(
    name="lot", help="Incoming inspection: accept or reject a lot by a sample.", no_args_is_help=True
)

_EXIT_CODES = {Decision.ACCEPTED: 0, Decision.REJECTED: 1, Decision.ABANDONED: 4}
_LIST = "Reading the packing list"

Id = Annotated[str, typer.Argument(metavar="ID", help="The lot's name.")]
Supplier = Annotated[str, typer.Option(help="Whose lot it is; switching follows supplier and model.")]
Aql = Annotated[str | None, typer.Option(help="The acceptance quality limit in per cent, 0.010 to 10.")]
Level = Annotated[str, typer.Option(help="The inspection level: I, II, III, or S-1 to S-4.")]
Tables = Annotated[
    Standard | None, typer.Option("--standard", help="By default z1.4; iso2859 is the 1999 edition.")
]
SampleSize = Annotated[int | None, typer.Option(help="A zero-acceptance plan with this sample.")]
Limiting = Annotated[
    float | None,
    typer.Option(help="A zero-acceptance plan that rejects 9 in 10 lots with this per cent bad."),
]
By = Annotated[str, typer.Option("--by", help="Who decides; it goes on record.")]
Reason = Annotated[str, typer.Option(help="Why; it goes on record.")]
Simulated = Annotated[
    bool | None,
    typer.Option("--simulated/--real", help="Virtual or real units; by default the units decide."),
]


@app.command()
def plan(
    size: Annotated[int, typer.Option(help="Units in the lot.")],
    aql: Aql = None,
    level: Level = "II",
    severity: Severity = Severity.NORMAL,
    standard: Tables = None,
    sample_size: SampleSize = None,
    limiting_quality: Limiting = None,
    as_json: Json = False,
) -> None:
    """Look up the single sampling plan for a lot."""
    found = sampling.choose_plan(size, aql, level, standard, sample_size, limiting_quality).at(severity)
    print(found.model_dump_json() if as_json else _plan_text(found))


@app.command("open")
@with_groups
def open_(
    lot_id: Id,
    subject: Subject,
    supplier: Supplier,
    aql: Aql = None,
    packing_list: Annotated[Path | None, typer.Option(help="The supplier's CSV or XLSX file.")] = None,
    size: Annotated[int | None, typer.Option(help="Units in the lot; a packing list must agree.")] = None,
    level: Level = "II",
    standard: Tables = None,
    sample_size: SampleSize = None,
    limiting_quality: Limiting = None,
    test_plan: Annotated[str, typer.Option("--plan", help="The plan that tests each unit.")] = "incoming",
    seed: Annotated[str | None, typer.Option(help="Decides the sample; by default the lot's ID.")] = None,
    resubmitted: Annotated[
        bool, typer.Option("--resubmitted", help="Keep it out of the switching rules.")
    ] = False,
    simulated: Simulated = None,
    by: By = "",
    sheet: Annotated[list[str] | None, typer.Option(help="A sheet to read.", rich_help_panel=_LIST)] = None,
    column: Annotated[
        list[str] | None, typer.Option(help="A heading or letter.", rich_help_panel=_LIST)
    ] = None,
    hidden: Annotated[Hidden | None, typer.Option(help="What of hidden rows.", rich_help_panel=_LIST)] = None,
    ranges: Annotated[
        bool, typer.Option("--ranges", help="Expand SN01-SN99.", rich_help_panel=_LIST)
    ] = False,
    encoding: Annotated[str | None, typer.Option(help="Of a CSV file.", rich_help_panel=_LIST)] = None,
    delimiter: Annotated[str | None, typer.Option(help="Of a CSV file.", rich_help_panel=_LIST)] = None,
    results: Results = DEFAULT_RESULTS,
    settings: SettingsFile = None,
    as_json: Json = False,
) -> None:
    """Read the packing list, find the plan and draw the sample."""
    delivery = actions.Delivery(
        id=lot_id,
        model=_known(subject),
        supplier=supplier,
        test_plan=test_plan,
        seed=seed,
        simulated=simulated,
        resubmitted=resubmitted,
        by=by,
    )
    options = ListOptions(
        serial=settings_here(settings).serial,
        sheets=sheet or (),
        columns=column or (),
        hidden=hidden,
        ranges=ranges,
        size=size,
        encoding=encoding,
        delimiter=delimiter,
    )
    packing = read_packing_list(packing_list, options) if packing_list else None
    size = len(packing.serials) if packing else size
    if size is None:
        raise InputError("Give the lot's --packing-list, or else its --size.")
    normal = sampling.choose_plan(size, aql, level, standard, sample_size, limiting_quality)
    with Store(results, create=True) as store:
        state = actions.open_lot(store, delivery, normal, packing)
        notes = [*(packing.notes if packing else ()), *cautions.of_lot(store, state.lot)]
    for note in notes:
        print(note, file=sys.stderr)
    _show(state, results, as_json, serials=packing.serials if packing else ())


@app.command("list")
def list_(results: Results = DEFAULT_RESULTS, as_json: Json = False) -> None:
    """List the lots, oldest first, each with its decision."""
    from rig.analysis.terminal import table

    with open_archive(results) as archive:
        states = [lot_status(archive, lot.id) for lot in Lot.all(archive)]
    if as_json:
        return print(json.dumps([state.as_json() for state in states]))
    headings = ["Lot", "Opened", "Supplier", "Model", "Units", "Tested", "Failed", "Decision"]
    return show(table(headings, map(_row, states)) if states else ["No lot has been opened."])


@app.command()
def status(
    lot_id: Annotated[str | None, typer.Argument(metavar="[ID]", help="By default, every lot.")] = None,
    results: Results = DEFAULT_RESULTS,
    as_json: Json = False,
) -> None:
    """Show how far a lot is, and which units are still to test."""
    with open_archive(results) as archive:
        if lot_id is not None:
            similar = same_but_for_case(lot_id, (lot.id for lot in Lot.all(archive)))
            return _show(lot_status(archive, similar[0] if len(similar) == 1 else lot_id), results, as_json)
        states = [lot_status(archive, lot.id) for lot in Lot.all(archive)]
    lines = "\n".join(state.summary for state in states) or "No lot has been opened."
    return print(json.dumps([state.as_json() for state in states]) if as_json else lines)


@app.command()
def replace(
    lot_id: Id,
    serial: Annotated[str, typer.Argument(help="The sampled unit that is missing.")],
    by: By,
    reason: Reason,
    results: Results = DEFAULT_RESULTS,
    settings: SettingsFile = None,
) -> None:
    """Draw another unit for one of the sample that is not in the box."""
    missing = read_serial(serial, settings_here(settings).serial).serial
    with Store(results) as store:
        print(f"Test {actions.replace_unit(store, lot_id, missing, by, reason)} in place of {missing}.")


@app.command()
def close(
    lot_id: Id,
    by: By = "",
    abandon: Annotated[str | None, typer.Option(metavar="REASON", help="Close it with no decision.")] = None,
    results: Results = DEFAULT_RESULTS,
    settings: SettingsFile = None,
    as_json: Json = False,
) -> None:
    """Fix the decision and write the signed report. Exit 0 accepted, 1 rejected, 4 abandoned."""
    station = settings_here(settings).station
    warm_up(station)
    with Store(results) as store:
        state, _, notes = actions.close_lot(store, lot_id, station, by, abandon)
    for note in notes:
        print(note, file=sys.stderr)
    _show(state, results, as_json, cautions=notes)
    raise typer.Exit(_EXIT_CODES[state.decision])


@app.command()
@with_groups
def supplier(
    supplier: Supplier,
    subject: Subject,
    simulated: Simulated = None,
    results: Results = DEFAULT_RESULTS,
    as_json: Json = False,
) -> None:
    """Show the severity that a supplier's next lot will get, and why."""
    model = _known(subject)
    with open_archive(results) as archive:
        standing, simulated = actions.standing_of(archive, supplier, model, simulated)
        for caution in cautions.of_supplier(archive, supplier, model):
            print(caution, file=sys.stderr)
    obstacle = standing.obstacle_to_reduced
    if as_json:
        facts = {"severity": standing.severity, "stopped": standing.stopped, "why": standing.why}
        return print(json.dumps(facts | {"may_reduce": not obstacle, "simulated": simulated}))
    now = "acceptance stopped" if standing.stopped else f"{standing.severity} inspection"
    print(f"{supplier}, {model}{' (SIMULATED)' * simulated}: {now}. {standing.why}")
    if standing.severity == Severity.NORMAL:
        print(f"Reduced inspection: {obstacle or 'earned; consent with `rig lot switch --to reduced`'}.")
    return None


@app.command()
@with_groups
def switch(
    supplier: Supplier,
    subject: Subject,
    to: Annotated[Severity, typer.Option(help="The severity of the next lot.")],
    by: By,
    reason: Reason,
    simulated: Simulated = None,
    results: Results = DEFAULT_RESULTS,
) -> None:
    """Consent to reduced inspection, end it, tighten, or restart after a stop."""
    model = _known(subject)
    with Store(results, create=True) as store:
        simulated = actions.switch(store, supplier, model, to, by, reason, simulated)
        for caution in cautions.of_supplier(store, supplier, model):
            print(caution, file=sys.stderr)
    print(f"{supplier}, {model}{' (SIMULATED)' * simulated}: {to} inspection from the next lot.")


def _row(state: LotStatus) -> list[object]:
    lot = state.lot
    marks = ["SIMULATED"] if state.simulated else []
    marks += [] if state.closing or state.decision == Decision.OPEN else ["not closed"]
    counts = [lot.plan.lot_size, f"{state.tested} of {lot.plan.sample_size}", len(state.failed)]
    opened = f"{lot.at.astimezone():%Y-%m-%d}"
    return [lot.id, opened, lot.supplier, lot.model, *counts, ", ".join([state.decision, *marks])]


def _known(subject: Subject) -> str:
    from rig.modules import driver_for

    return driver_for(subject.model).model


def _plan_text(plan: SamplingPlan) -> str:
    how = f", {plan.severity}, level {plan.level}, code letter {plan.code_letter}, AQL {plan.aql}" * bool(
        plan.aql
    )
    return (
        f"{plan.standard.full_name}{how}.\nTest {plan.sample_size:,} of {plan.lot_size:,} units. "
        f"Accept with at most {plan.accept} failed, reject with {plan.reject} or more."
    )


def _show(state: LotStatus, results: Path, as_json: bool, **more: Any) -> None:
    report = str(report_path(results, state)) if state.closing else None
    if as_json:
        return print(json.dumps(state.as_json() | {"report": report} | more))
    print(f"{state.summary}\n{_plan_text(state.lot.plan)}")
    lists = {"Failed": state.failed}
    if state.decision == Decision.OPEN:
        lists["To test" if state.lot.listed else "Take the units at these places"] = state.remaining
    for title, items in lists.items():
        if items:
            print(textwrap.fill(f"{title}: {'  '.join(items)}", 100, break_on_hyphens=False))
    if report:
        print(f"Report: {report}")
    elif state.decision != Decision.OPEN:
        print("Close it with `rig lot close`.")
    return None
