"""``rig gauge``: how good the station is as a gauge, and house limits from a pilot run."""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, ClassVar

import typer

from rig.analysis import proposal, terminal
from rig.analysis.fixture_study import study_on_fixture
from rig.analysis.study import Readings, StudyResult, Turn, analyse, turns
from rig.cli import _options as options
from rig.cli import _selection as only
from rig.cli import _table as table
from rig.cli._bench import BenchOptions
from rig.cli._groups import Without, with_groups
from rig.cli._subject import Subject
from rig.errors import InputError
from rig.files import failing_as, read_text
from rig.record.limits import limits_path
from rig.record.record import Measurement, Record
from rig.runner import VIRTUAL, Job
from rig.runner.applied_limits import limits_folder
from rig.scan import read_serial
from rig.sheets.readings.columns import read_column
from rig.stats import gauge
from rig.stats.capability import check_limits
from rig.text import show

app = typer.Typer(
    name="gauge",
    help="Gauge studies of the station, and house limits from a pilot run.",
    no_args_is_help=True,
)

File = Annotated[Path | None, typer.Argument(help="A CSV or XLSX file of readings, in place of a fixture.")]
Column = Annotated[str | None, typer.Option(help="The file's heading of the values, or a measurement.")]


@dataclass(frozen=True, kw_only=True)
class _Study(BenchOptions):
    """A study may read a file and not measure, so model and fixture are optional."""

    _required: ClassVar[bool] = False
    fixture: options.Fixture = ""
    plan: options.Plan = None
    study: Annotated[str | None, typer.Option(help="The study's name; one that was stopped goes on.")] = None


StudyOptions = Annotated[_Study, Without("slot", "defects")]


@app.command()
@with_groups
def type1(
    *,
    file: File = None,
    bench: StudyOptions,
    serial: Annotated[str | None, typer.Option(help="The unit to measure.")] = None,
    repeats: Annotated[int, typer.Option(min=2, max=500, help="How often it is seated and tested.")] = 25,
    slot: options.Slot = 1,
    operator: options.OperatorName = "",
    column: Column = None,
    reference: Annotated[float | None, typer.Option(help="The unit's true value of --column.")] = None,
    percent: Annotated[float, typer.Option(help="The share of the tolerance in Cg.")] = 20,
    spread: Annotated[float, typer.Option(help="The number of standard deviations in Cg.")] = 6,
    low: table.Low = None,
    high: table.High = None,
    form: table.Form,
    as_json: options.Json = False,
) -> None:
    """Measure one unit again and again: repeatability (Cg), and with a true value, bias (Cgk)."""

    def method(values: Sequence[float], low: float | None, high: float | None) -> gauge.TypeOne:
        return gauge.type_one(values, low, high, reference, percent=percent, spread=spread)

    _check_source(file, bench, column, low, high)
    if reference is not None and not column:
        raise InputError("--reference is the true value of one measurement. Name that with --column.")
    gauge.check_convention(reference, percent, spread)
    if file and column:
        read = read_column(form.of(file), column, (), (low, high))
        results = [StudyResult(column, "", method(read.values, low, high))]
        _report(results, terminal.type_one_lines, as_json, notes=read.notes)
        return
    job = bench.job(plan=bench.plan, slots=[slot])
    serials = _serials(job, [serial] if serial is not None else [], 1)
    records = _study(job, bench.study, serials, [operator], repeats, column)
    results = analyse(records, lambda taken, limit: method([x for *_, x in taken], limit.low, limit.high))
    _report([one for one in results if column in (None, one.name)], terminal.type_one_lines, as_json, records)


@app.command()
@with_groups
def crossed(
    *,
    file: File = None,
    bench: StudyOptions,
    serial: Annotated[list[str] | None, typer.Option(help="A part of the study; give about 10.")] = None,
    operator: Annotated[list[str] | None, typer.Option(help="An appraiser; may be repeated.")] = None,
    slot: Annotated[list[int] | None, typer.Option(min=1, help="Repeat it to compare slots.")] = None,
    trials: Annotated[int, typer.Option(min=2, max=20, help="How often each measures each part.")] = 3,
    column: Column = None,
    part_column: Annotated[str, typer.Option(help="The file's heading of the parts.")] = "part",
    appraiser_column: Annotated[
        str, typer.Option(help="The file's heading of the appraisers.")
    ] = "appraiser",
    low: table.Low = None,
    high: table.High = None,
    form: table.Form,
    as_json: options.Json = False,
) -> None:
    """Gauge R&R by ANOVA: several operators or slots each measure several units several times."""

    def method(readings: Readings, limit: Measurement) -> gauge.Crossed:
        return gauge.crossed(readings, limit.low, limit.high)

    _check_source(file, bench, column, low, high)
    if file and column:
        read = read_column(form.of(file), column, (part_column, appraiser_column), (low, high))
        readings = [(part, by, value) for (part, by), value in zip(read.labels, read.values, strict=True)]
        results = [StudyResult(column, "", gauge.crossed(readings, low, high))]
        _report(results, terminal.crossed_lines, as_json, notes=read.notes)
        return
    job = bench.job(plan=bench.plan, slots=slot or [1])
    serials = _serials(job, serial or [], 10)
    if len(serials) < 2:
        raise InputError("A crossed study needs at least 2 parts, and should have 10. Repeat --serial.")
    records = _study(job, bench.study, serials, operator or [""], trials, column)
    results = [one for one in analyse(records, method) if column in (None, one.name)]
    _report(results, terminal.crossed_lines, as_json, records)


@app.command()
@with_groups
def limits(
    *,
    subject: Subject,
    output: Annotated[Path | None, typer.Option(help="Write the proposed limits to this new file.")] = None,
    sigmas: Annotated[float, typer.Option(help="Standard deviations from the mean to each limit.")] = 6,
    allow_wider: Annotated[bool, typer.Option("--allow-wider", help="Also widen house limits.")] = False,
    plan: options.Plan = None,
    testplans: options.Testplans = None,
    runs: Annotated[only.Runs, Without("model", "product", "part_number", "plan", "slot", "reference")],
    source: only.Source,
    as_json: options.Json = False,
) -> None:
    """Propose house limits from a pilot run's first attempts. The limits in use are never changed."""
    model, plan = subject.model, plan or subject.usual_plan
    job = Job(model, plan=plan, testplans=testplans, product=subject.product_file)
    present, simulated = job.limits().file, runs.simulated
    pilot = replace(
        runs.selection(), model=model, part_number=job.part_number, plan=plan, first_attempts=True
    )
    with source.open() as archive:
        records = archive.records(pilot, newest_first=True, limit=proposal.MOST_UNITS)
        proposals = proposal.propose(present, records, sigmas=sigmas, allow_wider=allow_wider)
    if output:
        origin = f"a {'SIMULATED ' if simulated else ''}pilot run on {date.today()}"
        in_use = limits_path(limits_folder(job.folder, model), model)
        text = proposal.proposed_file(read_text(in_use), proposals, origin)
        explained = failing_as(InputError, f"{output} cannot be made", "Give --output a new name.")
        with explained, output.open("x", encoding="utf-8") as file:
            file.write(text)
    if as_json:
        listed = [asdict(one) | {"changed": one.changed} for one in proposals]
        print(json.dumps({"simulated": simulated, "proposals": listed}))
        return
    ending = f"Review {output}; its first line says how to accept it." if output else "--output writes them."
    show([*[terminal.SIMULATED] * simulated, *terminal.proposal_lines(proposals)])
    show([f"No limit in use was changed. {ending}"])


def _check_source(
    file: Path | None, bench: _Study, column: str | None, low: float | None, high: float | None
) -> None:
    check_limits(low, high)
    if not ((file and column and not bench.fixture) or (bench.model and bench.fixture and not file)):
        raise InputError("Give --model and --fixture to measure, or else a file and its --column.")
    if bench.fixture and (low, high) != (None, None):
        raise InputError("On a fixture the limits come from the limits file. Leave out --low and --high.")


def _serials(job: Job, given: Sequence[str], virtual_parts: int) -> list[str]:
    if not given and job.fixture != VIRTUAL:
        raise InputError("Name each unit of the study with --serial.")
    serials = [read_serial(raw, job.settings.serial).serial for raw in given]
    return serials or [f"GAUGE{number:02}" for number in range(1, virtual_parts + 1)]


def _study(
    job: Job,
    name: str | None,
    serials: Sequence[str],
    operators: Sequence[str],
    trials: int,
    only_one: str | None,
) -> dict[Turn, Record]:
    ranged = [
        key for key, one in job.limits().file.limits.items() if one.equals is None and one.in_plan(job.plan)
    ]
    if only_one not in (None, *ranged):
        raise InputError(f"The plan measures no {only_one!r}. Choose one of: {', '.join(ranged)}.")
    name = f"{datetime.now():%Y%m%d-%H%M%S}" if name is None else name
    return study_on_fixture(job, name, turns(serials, operators, job.slots, trials, name))


def _report(
    results: Sequence[StudyResult[Any]],
    lines: Callable[[Sequence[StudyResult[Any]]], Iterable[str]],
    as_json: bool,
    records: dict[Turn, Record] | None = None,
    notes: Sequence[str] = (),
) -> None:
    runs = list((records or {}).values())
    simulated = any(record.simulated for record in runs)
    if as_json:
        context = {"simulated": simulated, "records": [record.id for record in runs], "notes": notes}
        print(json.dumps({"measurements": list(map(asdict, results)), **context}))
    else:
        show([*[terminal.SIMULATED] * simulated, *lines(results), *notes])
